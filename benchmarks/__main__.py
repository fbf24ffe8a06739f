"""The command line of the benchmarks."""

import argparse
import sys
from importlib import import_module

from benchmarks import environment, page
from benchmarks.runner import Runner

PARTS = (
    *("speed", "shifts", "panels", "queries", "tuning", "start", "tables", "proofs", "public_page"),
    *("scaling", "ties", "recipes", "prefer", "peers"),
)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure fairpost, and print the results as Markdown.",
        epilog="Rows on real data are skipped unless FAIRPOST_DATA names their folder.",
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="tiny inputs, no targets, no peers")
    mode.add_argument("--write", action="store_true", help=f"also update docs/{page.PATH.name}")
    arguments = parser.parse_args()
    for part in arguments.parts:
        if part not in PARTS:
            parser.error(f"there is no part {part!r}: choose from {', '.join(PARTS)}")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    runner = Runner(quick=arguments.quick)
    blocks = {"environment": environment.describe()}
    print(blocks["environment"], flush=True)
    for part in arguments.parts or PARTS:
        blocks[part] = import_module(f"benchmarks.{part}").run(runner)
        print(f"\n## {part}\n\n{blocks[part]}", flush=True)
    if arguments.write:
        page.rewrite(blocks)
    for failure in runner.failures:
        print(f"FAILED {failure}", file=sys.stderr)
    return 1 if runner.failures else 0


if __name__ == "__main__":
    sys.exit(main())
