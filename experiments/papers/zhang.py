"""The tables of Zhang's dissertation (2013) beside ours, chapter by chapter.

`TEXT` is your own text copy of the dissertation, with one table row a line. `BENCHMARKS` is the folder of public
systems.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from experiments.papers import zhang_ch3, zhang_ch4, zhang_ch5, zhang_ch6, zhang_ch7

CHAPTERS = {3: zhang_ch3, 4: zhang_ch4, 5: zhang_ch5, 6: zhang_ch6, 7: zhang_ch7}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path)
    parser.add_argument("benchmarks", type=Path)
    parser.add_argument("--chapters", type=int, nargs="+", choices=list(CHAPTERS), default=list(CHAPTERS))
    parser.add_argument("--large", action="store_true", help="also the largest grids of Table 5.2, which take long")
    arguments = parser.parse_args()
    for chapter in arguments.chapters:
        print(f"\n# Chapter {chapter}")
        CHAPTERS[chapter].tables(arguments)
