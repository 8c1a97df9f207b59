"""Results as Markdown, ready for docs/benchmarks.md."""

import sys
import time

_START = time.monotonic()


def progress(*words):
    """Says what is being measured now, beside the results."""
    print(f"[{time.monotonic() - _START:4.0f} s]", *words, file=sys.stderr, flush=True)


def print_table(title, rows):
    def cell(value):
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    headings = list(dict.fromkeys(key for row in rows for key in row))
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(cell(row.get(key, '')) for key in headings)} |", flush=True)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start
