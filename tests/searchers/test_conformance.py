import pytest

pytest.register_assert_rewrite("cellzoo_searchers.conformance")

from cellzoo_searchers.conformance import SearcherConformance  # noqa: E402


class TestGla(SearcherConformance):
    name = "gla"


class TestGlaPrinted(SearcherConformance):
    name = "gla-printed"
    learns = False


class TestMfbo(SearcherConformance):
    name = "mfbo"


class TestOptunaTpe(SearcherConformance):
    name = "optuna:TPESampler"


class TestGp(SearcherConformance):
    name = "gp"


class TestTpe(SearcherConformance):
    name = "tpe"


class TestGrid(SearcherConformance):
    name = "grid"
    learns = False


class TestRandom(SearcherConformance):
    name = "random"
    learns = False
