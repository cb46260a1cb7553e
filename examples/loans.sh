#!/bin/sh
# From past home-equity loans to a monotone model, a cost threshold, reasons for each refusal, and a page.
#   sh examples/loans.sh hmeq.csv
# The file is HMEQ, from Baesens, Roesch and Scheule's "Credit Risk Analytics". BAD is 1 for a default.
set -e
# Every twentieth row stands in for a new application, and the model never sees it.
awk 'NR == 1 || NR % 20' "${1:?Give the path of hmeq.csv}" > loans.csv
awk 'NR == 1 || NR % 20 == 0' "$1" > applications.csv

# More arrears, enquiries or debt never lower the risk, and more years of work or credit never raise it.
# The costs are made up: 8,000 for a loan that defaults, and 1,500 for a good one that is refused.
ensemble-ga fit loans.csv --target BAD --threshold cost:miss=8000,alarm=1500 \
    --increasing DEROG --increasing DELINQ --increasing NINQ --increasing DEBTINC \
    --decreasing YOJ --decreasing CLAGE --by JOB --report loans.html --save loans.ega

ensemble-ga predict loans.ega applications.csv --proba --reasons 3 --output decisions.csv
awk -F, 'NR == 1 || $1 == 1' decisions.csv > refusals.csv
echo "The first refusals, from refusals.csv:"
head -n 6 refusals.csv
