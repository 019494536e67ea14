"""Mixed features, a long stay and a far move: python benchmarks/mixtures.py [SEEDS [MOVES]]"""

import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from plants.long_stays import RISK, run

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    seeds, moves = (int(sys.argv[i]) if len(sys.argv) > i else usual for i, usual in ((1, 60), (2, 20)))
    with TemporaryDirectory() as folder:
        records = [run(seed, Path(folder), moves) for seed in range(seeds)]
    for seed, record in enumerate(records):
        if record.broken:
            print(f"seed {seed} broke the limit {record.broken} time(s): {sorted(record.features)}")
    safe, at_the_trip, broken, at_the_risk, passed = (
        sum(getattr(record, name) for record in records)
        for name in ("safe", "at_the_trip", "broken", "at_the_risk", "passed")
    )
    print(f"{safe} safe decisions: {at_the_trip} stood at the limit without a risk, and {broken} broke it")
    print(f"{at_the_risk} stood at the limit with a risk of {RISK:.0%}, and {passed} readings broke it")
