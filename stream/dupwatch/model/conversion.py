"""Makes a post of what a Python program has in hand: a pair, a dictionary, or values from NumPy and pandas."""

from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import datetime
from numbers import Integral, Real
from typing import Any

from dupwatch.errors import InputError
from dupwatch.model.posts import Id, Post

PostLike = Post | tuple[Id, str] | Mapping[str, Any]

_FIELDS = [field.name for field in fields(Post)]
_OPTIONAL_FIELDS = ("scope", "features", "origin")
_PLAIN_TYPES = {str, int, datetime, type(None)}
_LARGEST_EXACT_FLOAT = 2**53


def as_post(given: PostLike) -> Post:
    """A value that is of no use is left as it is, for `fault_in` to name."""
    post = _post_of(given)
    if {type(post.id), type(post.author), type(post.time)} <= _PLAIN_TYPES:
        return post
    return replace(post, id=_plain_integer(post.id), author=_plain_author(post.author), time=_plain_time(post.time))


def _post_of(given: PostLike) -> Post:
    if isinstance(given, Post):
        return given
    if isinstance(given, tuple | list) and len(given) == 2:
        return Post(*given)
    if not isinstance(given, Mapping):
        raise InputError(f"a post is a Post, an (id, text) pair or a dict, not {type(given).__name__}")
    if "id" not in given or ("text" not in given and "features" not in given):
        raise InputError(f"a post given as a dict needs the keys 'id' and 'text', but has {list(given)[:20]}")
    values = {name: given[name] for name in _FIELDS if name in given}
    for name in _OPTIONAL_FIELDS:
        if name in values and _is_missing(values[name]):
            del values[name]
    return Post(**values)


def _is_missing(value: Any) -> bool:
    """None, NaN, and the NaT and NA of NumPy and pandas."""
    if value is None or type(value).__name__ == "NAType":
        return True
    can_be_missing = isinstance(value, Real | datetime) or _is_numpy_time(value)
    return can_be_missing and bool(value != value)


def _is_numpy_time(value: Any) -> bool:
    return type(value).__name__ == "datetime64"


def _plain_integer(value: Any) -> Any:
    return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _plain_author(author: Any) -> Any:
    if _is_missing(author):
        return None
    # pandas turns a column of whole numbers into floats as soon as one of them is missing.
    if isinstance(author, float) and author.is_integer() and abs(author) < _LARGEST_EXACT_FLOAT:
        return int(author)
    return _plain_integer(author)


def _plain_time(time: Any) -> Any:
    if _is_missing(time):
        return None
    if _is_numpy_time(time):
        return time.astype("datetime64[ms]").item()
    if isinstance(time, Real) and not isinstance(time, Integral):
        return float(time)
    return _plain_integer(time)
