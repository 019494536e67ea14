"""How the reader's time and memory grow with the length of a file.

    python benchmarks/reading.py           10,000 and 100,000 minutes of 20 tags, in four forms
    python benchmarks/reading.py --year    a year of one-minute data for 100 tags, wide and long

Each file is read in a fresh process. Memory is the growth of that process's peak, on Linux or macOS.
"""

import argparse
import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from arteo.rto.data import read_table

FORMS = ["wide", "wide, European", "long", "xlsx"]


def samples(minutes, tags, time_format):
    """Rows of a time and each tag's value, one in a hundred of them `Bad`."""
    random = np.random.default_rng(0)
    for stamp in pd.date_range("2023-01-13", periods=minutes, freq="min").strftime(time_format):
        yield stamp, ["Bad" if x < 1 else str(x) for x in random.uniform(0, 100, tags).round(4).tolist()]


def write(path, form, minutes, tags):
    names = [f"TI_{i:03}" for i in range(tags)]
    european = form == "wide, European"
    rows = samples(minutes, tags, "%d.%m.%Y %H:%M" if european else "%Y-%m-%d %H:%M:%S")
    if form == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(["Time", *names])
        for stamp, values in rows:
            sheet.append([stamp, *(value if value == "Bad" else float(value) for value in values)])
        book.save(path)
        return
    with open(path, "w", encoding="utf-8") as stream:
        if form == "long":
            stream.write("Tag,Time,Value,Quality\n")
            for stamp, values in rows:
                stream.writelines(f"{n},{stamp},{v},Good\n" for n, v in zip(names, values, strict=True))
            return
        separator, mark = (";", ",") if european else (",", ".")
        stream.write(separator.join(["Time", *names]) + "\n")
        for stamp, values in rows:
            stream.write(stamp + separator + separator.join(values).replace(".", mark) + "\n")


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def read(path):
    logging.disable(logging.WARNING)
    # Processor time, so that other work on the machine does not count.
    memory, start = peak_megabytes(), time.process_time()
    shape = read_table(path).frame.shape
    return shape, time.process_time() - start, peak_megabytes() - memory


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(form, minutes, tags):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export")
        in_fresh_process(write, path, form, minutes, tags)
        shape, seconds, memory = in_fresh_process(read, path)
        assert shape == (minutes, tags), shape
        return path.stat().st_size / 1e6, seconds, memory


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--year", action="store_true", help="needs 2.2 GB of temporary disk space")
    if parser.parse_args().year:
        for form in ("wide", "long"):
            size, seconds, memory = measure(form, 525_600, 100)
            print(f"{form:5} file {size:5.0f} MB, read in {seconds:4.0f} s with {memory:5.0f} MB", flush=True)
        return
    print(f"{'form':15} {'short':>16} {'ten times':>16} {'time ratio':>11} {'memory ratio':>13}")
    for form in FORMS:
        short, long = (measure(form, minutes, 20)[1:] for minutes in (10_000, 100_000))
        costs = " ".join(f"{seconds:6.2f} s {memory:4.0f} MB" for seconds, memory in (short, long))
        print(f"{form:15} {costs} {long[0] / short[0]:11.1f} {long[1] / short[1]:13.1f}", flush=True)


if __name__ == "__main__":
    main()
