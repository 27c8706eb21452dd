"""Another name for the command in `comparisons`, which release 0.1.0's manual uses."""

from pricing_train.training.comparisons import app

if __name__ == "__main__":
    app()
