#!/bin/sh
# From a file to a report, a saved model, predictions for new rows, and an ONNX graph.
set -e
python -c "from ensemble_ga import load_dataset as load; wine = load('wine')
wine.X.assign(grower=wine.y).to_csv('wine.csv', index=False); wine.X[::40].to_csv('new.csv', index=False)"

ensemble-ga fit wine.csv --target grower --report wine.html --save wine.ega
ensemble-ga predict wine.ega new.csv --proba
ensemble-ga export wine.ega --output wine.onnx
