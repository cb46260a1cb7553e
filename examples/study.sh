#!/bin/sh
# Two small studies. Stop either at any time, and the same command resumes it.
set -e
ensemble-ga compare --dataset iris --dataset wine --runs 2 --out weights
ensemble-ga bench --function ackley:genes=5 --crossover cixl2 --crossover blx --runs 3 --max-evals 3000 --out crossovers
