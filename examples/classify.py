"""Fit a classifier on a real table, see how good it is and why, and save it."""

from ensemble_ga import GAWeightedEnsemble, assess, load_dataset, load_model

X_train, X_test, y_train, y_test = load_dataset("wdbc").split(random_state=0)
model = GAWeightedEnsemble(preset="hybrid", random_state=0).fit(X_train, y_train)

found = assess(model, X_test, y_test, X_train=X_train, y_train=y_train)
print(found)
print("The column that matters most:", found.importance[0].column)

model.save("tumours.ega")
print(f"Accuracy once loaded again: {load_model('tumours.ega').score(X_test, y_test):.3f}")
