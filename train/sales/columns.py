"""Which column holds what: by the name the user gave, or by the names people use."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from pricing_gym.core.errors import InputError
from pricing_train.sales.request import Request
from pricing_train.sales.wording import listed, quoted

_PRICE = "prices?|preis|prix|precio|prezzo|preco|prijs|pris|cena|цена|价格|单价|価格|単価|가격"
_QUANTITY = (
    "quantity|quantities|qty|units|volume|demand|sold|menge|anzahl|absatz|stuck(zahl)?|quantite"
    "|cantidad|unidades|quantita|quantidade|aantal|antal|количество|数量|销量|수량"
)
_DATE = "date|datetime|timestamp|datum|fecha|дата|日期|日付|날짜"
_NOT_OURS = "comp|rival|cost|purchase|wholesale|index|change|diff|log|lag|prev|stock|forecast"
_MAY_BE_MONEY = "(total|net|daily|weekly|monthly)?sales|ventes|ventas|vendas"

#: For each role, patterns for a whole `_key`, likeliest first.
_NAMES = {
    "price": (
        _PRICE,
        rf"(unit|average|avg|mean|sales?|sell|selling|net|our|own)+price|({_PRICE})(perunit|paid)",
        rf"(?!.*({_NOT_OURS}|total|id$|type|tier|band)).*({_PRICE}).*",
        "p",
    ),
    "quantity": (
        rf"(total|sales?)?({_QUANTITY})(sold)?",
        rf"(?!.*({_NOT_OURS}|{_PRICE}|{_DATE}|return|soldout|soldto)).*({_QUANTITY}).*",
        _MAY_BE_MONEY,
        "q",
    ),
    "date": (
        _DATE,
        rf"(order|sales?|invoice|transaction|week|start)({_DATE})|({_DATE})(of.*|sold)",
        r"week(start|end|beginning|commencing|of).*|year(month|week)",
        "year",
        "period|time",
        "week|month|quarter|day",
    ),
}
_PRODUCT = re.compile(
    "(product|produkt|produit|producto|sku|item|article|artikel|upc|ean|gtin|asin|isbn|barcode"
    "|stockcode|brand|model|variant|category|store|shop|region|state|country|city|market)"
    "(id|code|name|no|nr|number|key)?"
)


class Columns(NamedTuple):
    """Positions in the header."""

    price: int
    quantity: int
    date: int | None
    by: int | None
    covariates: tuple[int, ...]
    #: Other columns that look as if they tell products or outlets apart.
    products: tuple[int, ...]


def find_columns(header: Sequence[str], request: Request) -> Columns:
    flags = {role: getattr(request, role) for role in ("price", "quantity", "date", "by")}
    found = {role: _named(header, name, role) for role, name in flags.items() if name is not None}
    covariates = tuple(
        dict.fromkeys(_named(header, name, "covariate") for name in request.covariates)
    )
    for role in _NAMES:
        if role in found:
            continue
        taken = {*found.values(), *(() if role == "date" else covariates)}
        free = ["" if index in taken else name for index, name in enumerate(header)]
        matches = _likeliest(free, role) or _likeliest(header if role != "date" else [], role)
        if len(matches) == 1 or (matches and role == "date"):  # Dates only order the rows.
            found[role] = matches[0]
        elif matches:
            rivals = listed([quoted(header[index]) for index in matches])
            raise InputError(f"the columns {rivals} could each be the {role}; choose with --{role}")
        elif role != "date":
            raise InputError(f"no {role} column among {_all(header)}; name it with --{role}")
    for role in ("price", "quantity"):
        if [*found.values(), *covariates].count(found[role]) > 1:
            name = quoted(header[found[role]])
            raise InputError(f"the column {name} is the {role}, and cannot be anything else too")
    products = tuple(
        index
        for index, name in enumerate(header)
        if _PRODUCT.fullmatch(_key(name)) and index not in (*found.values(), *covariates)
    )
    price, quantity = found["price"], found["quantity"]
    return Columns(price, quantity, found.get("date"), found.get("by"), covariates, products)


def roles_named(cells: Sequence[str], request: Request) -> int:
    """How many of the price and the quantity this row would name, were it the header."""
    return sum(
        bool(_likeliest(cells, role) if name is None else _matching(cells, name))
        for role, name in (("price", request.price), ("quantity", request.quantity))
    )


def may_be_money(name: str) -> bool:
    return bool(re.fullmatch(_MAY_BE_MONEY, _key(name)))


def _likeliest(header: Sequence[str], role: str) -> list[int]:
    keys = [_key(name) for name in header]
    for pattern in _NAMES[role]:
        if matches := [index for index, key in enumerate(keys) if re.fullmatch(pattern, key)]:
            return matches
    return []


def _named(header: Sequence[str], name: str, flag: str) -> int:
    matches = _matching(header, name)
    if not matches:
        raise InputError(f"--{flag} {quoted(name)} is not among the columns {_all(header)}")
    if len(matches) > 1:
        places = listed([index + 1 for index in matches])
        raise InputError(f"--{flag} {quoted(name)} matches columns {places}; rename all but one")
    return matches[0]


def _matching(header: Sequence[str], name: str) -> list[int]:
    for form in (str.strip, _folded, _key):
        wanted = form(name)
        if wanted and (matches := [i for i, cell in enumerate(header) if form(cell) == wanted]):
            return matches
    return []


def _folded(name: str) -> str:
    """A name's letters and digits, without case or accents."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return unicodedata.normalize("NFC", "".join(filter(str.isalnum, letters)))


def _key(name: str) -> str:
    """`Unit Price (€)` as `unitprice`."""
    return _folded(re.sub(r"[(\[（].*", "", name[:100])) or _folded(name[:100])


def _all(header: Sequence[str]) -> str:
    return listed([quoted(name) for name in header if name], most=20) or "(none)"
