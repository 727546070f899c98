"""The paper's experiments: their record, the scorecard, and the chapters that show them."""

from dataclasses import replace

import pandas as pd
import papermill
import pytest

from rsslib import book
from rsslib.benchmarks import griewank
from rsslib.book import estimates, paper, scorecard
from rsslib.hotel import small_hotel


def execute(name, folder, **values):
    path = book.CHAPTERS / f"{name}.ipynb"
    return papermill.execute_notebook(
        path, folder / "out.ipynb", values, cwd=folder, progress_bar=False
    )


def test_the_record_is_what_the_library_gives():
    record = paper.recorded()
    assert record.groupby("problem").size().to_dict() == {
        **dict.fromkeys([*paper.FUNCTIONS, *paper.VARIATIONS], paper.FUNCTION_SCALE.runs),
        **dict.fromkeys(paper.STEPS, paper.HOTEL_SCALE.runs),
    }
    again = paper.outcomes(
        replace(paper.FUNCTION_SCALE, runs=1).run({"Griewank 20%": griewank(noise=0.2)}, 1),
        paper.hotel_runs(replace(paper.HOTEL_SCALE, runs=1), small_hotel()),
    )
    pd.testing.assert_frame_equal(again, record.loc[again.index], rtol=1e-5, check_names=False)


def test_a_lead_is_positive_for_a_lower_cost_and_a_higher_revenue():
    rows = pd.DataFrame(
        {"Reactive": [99, 100, 101], "n = 1": [108, 110, 112], "n = 2": [98, 100, 102]}
    )
    problems = [paper.FUNCTIONS[0], paper.STEPS[0]]
    ends = pd.concat(dict.fromkeys(problems, rows))
    assert [paper.lead(ends, name, "n = 1").mean() for name in problems] == [10, -10]
    assert estimates.plus_minus(paper.lead(ends, problems[0], "n = 1")) == "10.0 ± 2.5"
    assert paper.standing(ends, problems, "n = 1") == "ahead in 1 and behind in 1"
    assert paper.standing(ends, problems, "n = 2") == "too close to call in all 2"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"alhpa": 0.05}, "unknown parameter 'alhpa'. Did you mean 'alpha'"),
        ({"beta": 2}, "beta=2: give"),
    ],
)
def test_a_bad_parameter_stops_the_run(tmp_path, values, message):
    with pytest.raises(papermill.PapermillExecutionError, match=message):
        execute("statistical_guard", tmp_path, **values)


def test_the_sweep_recipe(tmp_path):
    execute("batch", tmp_path, betas=[0.1, 0.7], runs=100, output="results")
    pairs = pd.read_csv(tmp_path / "results/sweep.csv").groupby("beta")["pairs"].mean()
    assert pairs[0.1] > pairs[0.7]
    assert (tmp_path / "results/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_the_hotel_chapter_takes_a_table(tmp_path):
    small_hotel().table[:20].assign(price=77).to_csv(tmp_path / "mine.csv", index=False)
    execute("inside_hotelsimu", tmp_path, table="mine.csv", budget=200, runs=100, output="results")
    assert set(pd.read_csv(tmp_path / "results/first_days.csv")["price"]) == {77}


@pytest.mark.parametrize(
    ("interval", "within", "verdict"),
    [
        ((1, 2), None, "holds"),
        ((-1, 2), None, "undecided"),
        ((-2, -1), None, "fails"),
        ((0, 0), None, "fails"),
        ((-1, 2), 5, "holds"),
        ((4, 6), 5, "undecided"),
        ((-8, -6), 5, "fails"),
    ],
)
def test_verdicts(interval, within, verdict):
    assert scorecard.verdict(*interval, within) == verdict
