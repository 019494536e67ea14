"""The forward error of `arteo fit`, beside an exact scikit-learn GP's on the same split.

    python benchmarks/fitting.py out/fit

The exact GP chooses its own scales from every training row, which costs the cube of their number.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from arteo.models import GaussianProcess


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="where arteo fit wrote its files")
    folder = parser.parse_args().folder
    summary = json.loads((folder / "summary.json").read_text())
    count, split = len(summary["of"]), summary["train_rows"]
    rows = pd.read_csv(folder / "forward.csv").iloc[:, 2 : count + 3].to_numpy()
    points, values = rows[:, :-1], rows[:, -1]

    def ours():
        prior = GaussianProcess.fit(points[:split], values[:split])
        mean, std = prior.condition(points[:split], values[:split]).predict(points[split:])
        return mean, np.hypot(std, prior.noise)

    def exact():
        kernel = ConstantKernel() * RBF(np.ones(count)) + WhiteKernel(0.1)
        model = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
        return model.fit(points[:split], values[:split]).predict(points[split:], return_std=True)

    print(f"{split} rows learned, {len(values) - split} tested")
    for name, method in (("arteo", ours), ("exact", exact)):
        start = time.process_time()
        mean, std = method()
        errors, seconds = values[split:] - mean, time.process_time() - start
        rmse, coverage = np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors) <= 1.959964 * std)
        print(f"{name}: RMSE {rmse:.2f}, coverage {coverage:.1%}, {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    main()
