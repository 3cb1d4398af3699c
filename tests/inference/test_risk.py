import pytest

from sf_gtomo.inference.risk import Series, Split


def test_no_more_than_the_whole_can_be_handed_out():
    for build in (lambda: Split(a=0.6, b=0.5), lambda: Split(a=2, b=-1), lambda: Series(0.9, 0.2)):
        with pytest.raises(ValueError, match="more than 1"):
            build()


def test_an_endless_series_adds_up_to_the_whole():
    series = Series(0.5, 0.3)
    assert sum(map(series.share, range(1002))) == pytest.approx(1 - 0.2 / 1001)
    assert series.rest(3) == pytest.approx(0.1)
