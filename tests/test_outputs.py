"""The ledger, tables, plots and exports."""

import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest

import eitlib as eit
from eitlib import display, plots
from eitlib.ledger import Ledger, verdict

from .oracles import random_market

matplotlib.use("Agg")
TICKERS = ["<b>", "$x$", "=A1", "_hidden", r"$\oops$"]


@pytest.fixture
def result():
    market = random_market(0, assets=5)
    awkward = eit.Market(market.returns.set_axis(TICKERS, axis=1), market.benchmark.rename(r"$\index$"))
    return eit.backtest(eit.equal_weights, awkward, 10, 5)


def test_tickers_stay_text_in_plots(result):
    for plot, labels in ((plots.weights, TICKERS), (plots.wealth, [r"$\index$"]), (plots.drawdown, [r"$\index$"])):
        ax = plot(result)
        ax.figure.canvas.draw()  # would raise if a label were read as maths
        assert set(labels) <= {text.get_text().replace(r"\$", "$") for text in ax.get_legend().get_texts()}
        assert ax.get_xlabel() and ax.get_ylabel()


def test_tickers_stay_text_in_tables(result, monkeypatch):
    shown = []
    monkeypatch.setattr(display, "display", lambda bundle, **_: shown.append(bundle["text/html"]))
    display.table(result.weights)
    assert "&lt;b&gt;" in shown[0] and "<b>" not in shown[0] and "$x$" not in shown[0]


def test_tickers_stay_text_in_exports(result, tmp_path):
    eit.export(result.weights, tmp_path / "w.xlsx")
    header = openpyxl.load_workbook(tmp_path / "w.xlsx").active[1][1:]
    assert [(cell.value, cell.data_type) for cell in header] == [(ticker, "s") for ticker in TICKERS]
    eit.export(-result.weights.T, tmp_path / "w.csv")
    back = pd.read_csv(tmp_path / "w.csv", index_col=0)
    assert back.index[2] == "'=A1" and np.allclose(back, -0.2)


def test_a_failed_export_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "w.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(eit.DataError, match="No space"):
        eit.export(result.weights, tmp_path / "w.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("published", "ours", "expected"),
    [
        ("0.120", 0.1204, "match"),
        ("0.120", 0.1206, "close"),
        ("0.12", 0.124, "match"),
        ("-0.120", 0.120, "differs"),
        ("7", 8, "differs"),
        ("> 56", 56.1, "match"),
        ("< 15.3", 15.4, "differs"),
        ("-", "-", "match"),
        ("-", 0.02, "differs"),
        ("0.02", "-", "differs"),
        ("yes", np.True_, "match"),
        ("yes", False, "differs"),
    ],
)
def test_the_rule(published, ours, expected):
    assert verdict(published, ours, tolerance=0.005) == expected


def test_a_ledger_is_complete_stable_and_checked(tmp_path, monkeypatch):
    (tmp_path / "p.csv").write_text("table,row,column,published,tolerance\nA,r,x,1.5,0.1\nA,r,y,2,0.1\nB,r,x,3,0\n")

    def save(table, **values):
        ledger = Ledger("paper", tmp_path / "p.csv", tmp_path)
        ledger.record(table, {"r": values})
        ledger.save()
        return (tmp_path / "paper.csv").read_text().splitlines()[1:]

    monkeypatch.delenv("EITLIB_LEDGER")
    with pytest.raises(eit.DataError, match="'y'.*has not been recorded"):
        save("A", x=1.5)
    save("B", x=3)
    rows = save("A", x=1.5, y=2.7)
    assert rows == ["A,r,x,1.5,1.500,match,", "A,r,y,2,2.70,differs,", "B,r,x,3,3,match,"]
    monkeypatch.setenv("EITLIB_LEDGER", "check")
    assert save("A", x=1.5006, y=2.7) == rows
    with pytest.raises(eit.DataError, match="stale"):
        save("A", x=1.503, y=2.7)
