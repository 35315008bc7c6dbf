import os
import signal
from dataclasses import replace

import pytest

import tepga

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"


@pytest.fixture
def wide_wind_case():
    """ieee24-wind with 500 MW on 1-8 and 2-8, where corners alone pass a plan of 557 that is not robust."""
    case = tepga.load("ieee24-wind", settings={"voltage": "off"})
    rating_mw = case.grid.corridors.rating_mw.copy()
    rating_mw[[34, 35]] = 500
    return replace(case, grid=replace(case.grid, corridors=replace(case.grid.corridors, rating_mw=rating_mw)))
