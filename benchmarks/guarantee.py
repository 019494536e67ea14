"""How often random plants of known RKHS norm break a limit: python benchmarks/guarantee.py [PLANTS]"""

import sys

import pandas as pd
from joblib import Parallel, delayed

from arteo.case_studies.plants.random_plants import run_random_plant

if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for beta in (None, 1.0):
        runs = pd.DataFrame(Parallel(-1)(delayed(run_random_plant)(seed, beta=beta) for seed in range(count)))
        print(f"beta={beta}: {runs['violated'].sum()} of {count} runs broke a limit")
        print(
            f"  {runs['pressed'].sum()} had a limit active; {runs['flagged'].sum()} measurements were flagged"
        )
        print(f"  {runs['optimal'].mean():.2%} of triggers ended optimal")
