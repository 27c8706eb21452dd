"""The two adjustment schemes of Ehtamo, Berg and Kitti (2010), as online policies."""
