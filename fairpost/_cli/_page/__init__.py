"""``fairpost page``: a lottery file in, and one web page for the applicants out.

page.html is the frame. Python fills in its words and pictures, so that they need no script, and
the scripts find an entry and make the draw from the lottery file that the page holds.
"""

import base64
import hashlib
import json
from argparse import Namespace
from importlib.resources import files
from string import Template

from fairpost._cli._audit import Audit, audit, not_proven, printable, rebuild, report
from fairpost._cli._messages import counted, say, warn
from fairpost._cli._output import check_destination, deliver
from fairpost._cli._page._costs import Costs
from fairpost._cli._page._html import Html, bullets, join
from fairpost._cli._page._words import LEFT_OUT, Words

_SCRIPTS = ("sha256.js", "lottery.js", "page.js", "entry.js", "draw.js", "start.js")


def page(args: Namespace) -> None:
    """Run the command."""
    check_destination(args.output, args.lottery, args.quotas)
    found = audit(args)
    rebuilt = None
    if not args.no_rebuild:
        rebuilt = rebuild(found.lottery, found.rules.problem, found.terms, args)
    doubts = not_proven(found, rebuilt)
    deliver(_render(found, doubts, report(found, args, rebuilt), args.title).encode(), args.output)
    if doubts:
        warn(printable(f"the page says that this is not proven: {'; '.join(doubts)}."))
    say(
        f"Wrote a page for {counted(found.lottery.n_items, 'item')}, which holds the lottery file.",
        f"SHA-256 of that file: {found.digest}",
        "The page reveals what the file does, to anyone who has it: every id, score and group.",
    )


def _render(found: Audit, doubts: list[str], verdict: list[str], title: str | None) -> str:
    lottery, words = found.lottery, Words.of(found)
    script = '"use strict";\n' + "\n".join(map(_read, _SCRIPTS))
    figures: dict[str, object] = {
        "seats": words.seats or None,
        "seated": found.seated.tolist(),
        "leftOut": LEFT_OUT,
    }
    if not words.seats:  # where only a seat counts, the page shows no rank
        figures |= {
            "best": lottery.best_rank.tolist(),
            "expected": lottery.expected_rank.round(3).tolist(),
            "worst": lottery.worst_rank.tolist(),
        }
    fields = {
        "title": title or f"A public lottery for {'seats' if words.seats else 'a ranking'}",
        "introduction": words.introduction(),
        "caveats": words.caveats(doubts),
        "id_label": "Your id" if lottery.ids is not None else "Your number in the list, from 1",
        "rules": words.rules(),
        "outside": words.outside_the_draw(),
        "fairness": words.fairness(),
        "costs": Costs.of(lottery, found.seated).section(),
        "details": "scores and groups" if words.has_scores else "entries",
        "digest": found.digest,
        "command": words.command(),
        "report": bullets(verdict),
        "style": Html(_read("page.css")),
        "script": Html(script),
        "script_hash": _base64(hashlib.sha256(script.encode()).digest()),
        "data": Html(json.dumps(figures, separators=(",", ":"))),
        "lottery": _base64(found.data),  # no line end or "</script>" in it can be touched
    }
    return Template(_read("page.html")).substitute({k: join([v]) for k, v in fields.items()})


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _base64(data: bytes) -> Html:
    return Html(base64.b64encode(data).decode())
