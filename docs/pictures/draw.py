"""Draw the guide's pictures again, from the bundled simulated data: `make pictures`.

Name some to draw only those. The report's picture needs Chromium on the PATH.
"""

import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import sealbayes as sb

HERE = Path(__file__).parent
DATA = HERE.parents[1] / "data"
SEALS = DATA / "grey_seals_simulated.csv"


def sealbayes(*arguments: object) -> None:
    """Run a command, as the guide does."""
    command = [sys.executable, "-m", "sealbayes", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def labelled(figure: Figure) -> Image.Image:
    """Return the image of a figure, under a title that says that its data are simulated."""
    figure.suptitle("Simulated data", x=0.99, ha="right", fontsize=10, style="italic")
    image = io.BytesIO()
    figure.savefig(image, dpi=96, bbox_inches="tight")
    return Image.open(image)


def report(scratch: Path) -> Image.Image:
    """Return the first screen of the report in Getting started."""
    page, shot = scratch / "report.html", scratch / "report.png"
    sealbayes("report", SEALS, "--evaluate", "--seed", 1, "--out", page)
    flags = ["--headless", "--hide-scrollbars", "--window-size=1280,760", f"--screenshot={shot}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    browser = ["chromium", *flags, f"--user-data-dir={scratch / 'profile'}", page.as_uri()]
    subprocess.run(browser, check=True, capture_output=True)
    return Image.open(shot)


def trend(_: Path) -> Image.Image:
    """Return the trend of one series."""
    return labelled(sb.plot.trend(sb.trend(SEALS, seed=1)).figure)


def colonies(_: Path) -> Image.Image:
    """Return the total of eight colonies."""
    status = sb.trend(DATA / "colonies_simulated.csv", by="site", total_by="region", seed=1)
    return labelled(sb.plot.trend(status).figure)


def risk(_: Path) -> Image.Image:
    """Return the risk of each constant catch."""
    series = sb.read_series(SEALS, catch="catch")
    models = sb.compare(sb.Production().subsets(), series, seed=1)
    return labelled(sb.plot.risk(sb.advise(models)).figure)


def trials(_: Path) -> Image.Image:
    """Return the risk of each rule in each trial."""
    tested = sb.evaluate(sb.read_series(SEALS, catch="catch"), seed=1)
    return labelled(sb.plot.trials(tested).figure)


def weights(_: Path) -> Image.Image:
    """Return the weights of the Gompertz models."""
    models = sb.Gompertz(covariates=["soi", "summer"]).subsets()
    fits = sb.compare(models, sb.read_series(DATA / "weddell_simulated.csv"), seed=1)
    return labelled(sb.plot.weights(fits).figure)


def integrated(scratch: Path) -> Image.Image:
    """Return the fit of the integrated model to each source of data."""
    sealbayes("fit", "simulated-grey", "--out", scratch / "fit.nc")
    return labelled(sb.plot.fit(sb.load(scratch / "fit.nc")).figure)


PICTURES = {f.__name__: f for f in (report, trend, colonies, risk, trials, weights, integrated)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as folder:
            image = PICTURES[name](Path(folder)).convert("RGB")
        # A palette makes the file a third of the size.
        image.quantize(256, Image.Quantize.MAXCOVERAGE).save(HERE / f"{name}.png", optimize=True)
