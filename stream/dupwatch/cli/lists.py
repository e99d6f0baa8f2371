"""Defines the `dupwatch index` verbs for the allow and block lists."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from dupwatch.cli import options, output
from dupwatch.cli.manage import any_scope, for_at_most, print_posts, tell, verb
from dupwatch.errors import NotFoundError
from dupwatch.inputs.messages import Fields

if TYPE_CHECKING:
    from dupwatch.index import Index

_COLUMNS = ["id", "kind", "label", "scope", "excerpt"]


def _what_to_list(command: options.Command) -> options.Command:
    decorators: list[Callable[[options.Command], options.Command]] = [
        click.argument("texts", nargs=-1),
        click.option("--cluster", metavar="ID", help="List the posts of this cluster instead."),
        click.option("--post", metavar="ID", help="List exactly the wording of this stored post instead."),
        click.option("--file", type=click.Path(allow_dash=True), help="List each post or line of this file too."),
        click.option("--text-field", default="text", metavar="PATH", help="Field of that file with the text."),
        click.option("--label", metavar="NAME", help="What verdicts call it. Default: the entry's id."),
        any_scope,
    ]
    for decorate in reversed(decorators):
        command = decorate(command)
    return command


def _texts(texts: tuple[str, ...], file: str | None, text_field: str) -> list[str]:
    from dupwatch.inputs.files.entries import Reading
    from dupwatch.inputs.files.reader import PostFiles

    posts = PostFiles([file], Reading(Fields(text=(text_field,)))).posts() if file else ()
    return [*texts, *(post.text for post in posts)]


@verb("allow", '"Welcome to the forum, please read the rules"')
@_what_to_list
def allow(found: "Index", as_json: bool, texts: tuple[str, ...], file: str | None, text_field: str, **how: Any) -> None:
    """Skip near-copies of TEXTS from now on."""
    output.print_list(found.allow(_texts(texts, file, text_field), **how), _COLUMNS, as_json)


@verb("block", '"Claim your free voucher today" --label voucher-scam')
@_what_to_list
@click.option("--dry-run", is_flag=True, help="Only show what it would catch among the stored posts.")
@for_at_most
def block(found: "Index", as_json: bool, dry_run: bool, seconds: float, label: str | None, **what: Any) -> None:
    """Flag near-copies of TEXTS from their first sighting."""
    texts = _texts(what.pop("texts"), what.pop("file"), what.pop("text_field"))
    if not dry_run:
        return output.print_list(found.block(texts, label=label, **what), _COLUMNS, as_json)
    preview = found.preview_block(texts, seconds=seconds, **what)
    if as_json:
        return output.print_json(preview)
    if what["cluster"] is None:
        print(f"it would catch {preview.outside:,} stored posts")
    else:
        print(f"it would catch {preview.inside:,} posts of the cluster, and {preview.outside:,} others")
    if preview.examples:
        print_posts(preview.examples, ["scope", "id", "author", "cluster"])
    for warning in preview.warnings:
        output.say(warning)
    if preview.cut_short:
        output.say(f"only the newest {preview.searched:,} posts were tried; give more --seconds")


@verb("lists", "--json")
@any_scope
def lists(found: "Index", as_json: bool, scope: str | None) -> None:
    """Show what is allowed and blocked."""
    output.print_list(found.lists(scope=scope), _COLUMNS, as_json)


@verb("unlist", "voucher-scam")
@click.argument("names", nargs=-1, required=True)
def unlist(found: "Index", as_json: bool, names: tuple[str, ...]) -> None:
    """Remove entries from the lists, by id or by label."""
    if not (removed := found.unlist(names)):
        raise NotFoundError("no entry has such an id or label; see dupwatch index lists")
    tell(as_json, f"removed {removed:,} entries", removed=removed)
