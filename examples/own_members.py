"""Have the genetic algorithm weigh your own scikit-learn models, out of fold."""

from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.naive_bayes import GaussianNB

from ensemble_ga import GAWeightedEnsemble, load_dataset

X_train, X_test, y_train, y_test = load_dataset("wine").split(random_state=0)
members = [("forest", RandomForestClassifier(50)), ("bayes", GaussianNB()), ("guess", DummyClassifier())]
model = GAWeightedEnsemble(preset="robust", estimators=members, random_state=0).fit(X_train, y_train)

for name, weight in zip(model.member_names_, model.weights_, strict=True):
    print(f"Weight of {name}: {weight:.2f}")
print(f"Accuracy: {model.score(X_test, y_test):.3f}")
