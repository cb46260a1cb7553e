#!/bin/sh
# From a CSV file of reviews to a prediction served by ONNX Runtime, which takes the raw text.
set -e
python - <<'END'
import csv, random  # made-up reviews; use a file of your own instead

random.seed(0)
opinions = {
    "happy": ["works perfectly", "was a delight 😍", "is très élégant", "is worth every penny"],
    "unhappy": ["broke in a week", "was a waste of money", "arrived scratched 😡", "is far too noisy"],
}
things = ["The kettle", "My new lamp", "This blender", "Our toaster", "The radio"]
asides = ["I ordered it on Monday.", "It was a gift.", "We use it daily.", "The box was large.", ""]
with open("reviews.csv", "w", newline="", encoding="utf-8") as file:
    rows = csv.writer(file)
    rows.writerow(["review", "price", "mood"])
    for mood in random.choices(list(opinions), k=400):
        text = f"{random.choice(things)} {random.choice(opinions[mood])}. {random.choice(asides)}"
        rows.writerow([text, random.randint(10, 90), mood])
END

ensemble-ga fit reviews.csv --target mood --report reviews.html --save reviews.ega
ensemble-ga export reviews.ega --output reviews.onnx

python - <<'END'
import numpy as np, onnxruntime

new = {
    "review": np.array(["Tres elegant, and it works 😍", "What a WASTE: the fan broke"], dtype=object),
    "price": np.array([25.0, 40.0]),
}
print("Served:", onnxruntime.InferenceSession("reviews.onnx").run(["prediction"], new)[0])
END
