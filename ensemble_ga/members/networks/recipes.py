"""What each network looks like, and how its training adapts to the size of the table."""

import math
from dataclasses import dataclass, replace

# `PAPER` and `ROBUST` are stated for this many training rows; `Plan.of` scales them from there.
REFERENCE_ROWS = 300


@dataclass(frozen=True)
class NetworkRecipe:
    view: str = "standard"
    activation: str = "relu"
    width: int = 64
    depth: int = 1
    steps: int = 160
    batch_size: int = 64
    learning_rate: float = 0.02
    penalty: float = 0.3  # on squared weights, against the loss summed over rows, so it fades as they grow
    noise: float = 0.0  # standard deviation added to the inputs
    dropout: float = 0.0
    input_dropout: float = 0.0
    smoothing: float = 0.0  # of the labels
    input_gain: float = 1.0  # size of the first layer's starting weights
    feature_scale: float = 0.0  # speed of a learnt scale on each input; 0 for none
    sparsity: float = 1.0  # the penalty on those scales, as a multiple of `penalty`
    rotates_inputs: bool = True  # whether SOAP takes the input side of a layer too, which costs most

    @property
    def name(self) -> str:
        return f"{self.view}-{self.activation if self.depth else 'linear'}"


@dataclass(frozen=True)
class NetworkOptions:
    """The user's choices, which are taken as they are."""

    width: int | None = None
    epochs: int | None = None
    batch_size: int | None = None
    learning_rate: float | None = None
    depth: int | None = None
    activation: str | None = None
    device: str = "cpu"


@dataclass(frozen=True)
class Plan:
    """A recipe, sized for one table."""

    recipe: NetworkRecipe
    width: int
    steps: int
    batch_size: int
    learning_rate: float
    penalty: float
    noise: float

    @classmethod
    def unscaled(cls, recipe: NetworkRecipe, n_rows: int, given: NetworkOptions) -> "Plan":
        """The recipe as it stands, but for the user's choices."""
        return cls(
            recipe,
            width=given.width or recipe.width,
            steps=recipe.steps,
            batch_size=min(given.batch_size or recipe.batch_size, n_rows),
            learning_rate=given.learning_rate or recipe.learning_rate,
            penalty=recipe.penalty / n_rows,
            noise=recipe.noise,
        )

    @classmethod
    def of(cls, recipe: NetworkRecipe, n_rows: int, given: NetworkOptions) -> "Plan":
        """For networks that train for a set number of steps."""
        growth = max(n_rows / REFERENCE_ROWS, 0.5)
        batch_size = min(given.batch_size or recipe.batch_size * (4 if n_rows >= 4_000 else 1), n_rows)
        steps = round(recipe.steps * math.sqrt(growth))
        if given.epochs:
            steps_in_epoch = math.ceil(n_rows / batch_size)
            steps, batch_size = given.epochs * steps_in_epoch, math.ceil(n_rows / steps_in_epoch)
        plan = cls.unscaled(recipe, n_rows, given)
        return replace(plan, steps=steps, batch_size=batch_size, noise=recipe.noise / growth**0.25)

    @classmethod
    def adaptive(cls, recipe: NetworkRecipe, n_rows: int, given: NetworkOptions) -> "Plan":
        """For networks that stop by themselves. `steps` are those of the first round.

        The batch follows the rows, and is larger by as much as the recipe's is larger than the default.
        """
        usual = 128 if n_rows < 3_000 else 256 if n_rows < 50_000 else 512
        batch_size = min(given.batch_size or usual * recipe.batch_size // NetworkRecipe.batch_size, n_rows)
        steps = math.ceil(recipe.steps * math.sqrt(max(n_rows / 12_000 * 256 / batch_size, 0.2)))
        return replace(cls.unscaled(recipe, n_rows, given), steps=steps, batch_size=batch_size)

    def learning_rate_at(self, step: float) -> float:
        """A short warm-up, then half a cosine down to zero."""
        done = (step + 0.5) / self.steps
        return self.learning_rate * min(1, 10 * done) * (1 + math.cos(math.pi * done)) / 2


PAPER = (NetworkRecipe(steps=300, learning_rate=0.01),)

# Chosen together, on splits that no reported result uses: they err in different ways, so most are not
# the best network alone. The order keeps the first few unlike, for users who ask for fewer than ten.
# fmt: off
ROBUST = (
    NetworkRecipe("bins", "sin", steps=140, learning_rate=0.01, penalty=0.03, dropout=0.2, smoothing=0.05,
           input_gain=2.5, feature_scale=2),
    NetworkRecipe("clipped", "abs", steps=240, penalty=0.05),
    NetworkRecipe("bins", "silu", width=32, steps=200, penalty=1, noise=0.3, dropout=0.2, input_dropout=0.15,
           feature_scale=2, sparsity=3),
    NetworkRecipe("periodic", "abs", width=48, depth=2, penalty=0.2, dropout=0.1, input_dropout=0.1,
           feature_scale=3),
    NetworkRecipe("standard", "silu", width=32, steps=400, learning_rate=0.04, penalty=0.01),
    NetworkRecipe("bins", "abs", width=32, depth=2, penalty=0.1, smoothing=0.02, feature_scale=4, sparsity=3),
    NetworkRecipe("coarse_bins", "relu", width=96, steps=100, penalty=0.1, dropout=0.2, input_dropout=0.15,
           smoothing=0.05, input_gain=2.5),
    NetworkRecipe("ranks", "abs", width=32, penalty=0.5, input_dropout=0.1, feature_scale=10, sparsity=6),
    NetworkRecipe("clipped", "abs", width=48, depth=2, steps=300, penalty=0.02),
    NetworkRecipe("bins", "abs", width=48, penalty=0.1, dropout=0.2, input_dropout=0.15, input_gain=2.5,
           feature_scale=3),
)
# fmt: on

# For regression, and for classes from a thousand rows; chosen on the `develop` tables. `steps` are those of
# the first round on 12,000 rows. The first four matter on clean tables, and the cheap rest on noisy ones.
USUAL = NetworkRecipe(depth=2, steps=48, learning_rate=0.025, penalty=0.1, feature_scale=4, sparsity=2)
_SMALL = replace(USUAL, depth=1, width=32, learning_rate=0.02)
ADAPTIVE = (
    replace(USUAL, view="fine_steps", input_dropout=0.1),
    replace(USUAL, view="places", depth=3, learning_rate=0.02, penalty=0.02, noise=0.08),
    replace(USUAL, view="waves", activation="abs", width=48, noise=0.1, input_dropout=0.1),
    replace(USUAL, view="steps", width=48, noise=0.1),
    replace(USUAL, view="steps", depth=0, steps=96, learning_rate=0.05, penalty=1),
    replace(_SMALL, view="fine_steps", dropout=0.15, input_dropout=0.05),
    replace(_SMALL, view="steps", penalty=0.5, noise=0.2),
    replace(USUAL, view="places", depth=0, steps=96, learning_rate=0.05, penalty=0.5),
    replace(_SMALL, view="places", activation="silu", penalty=0.3, noise=0.1, input_gain=2),
    replace(_SMALL, view="waves", dropout=0.1, input_dropout=0.15, input_gain=2),
)

# hybrid's for regression, evolved and chosen by experiments/ensemble/hybrid_recipes.py. The linear one
# replaces one of two that were nearly alike, for tables with more columns than any of those have.
_NARROW = replace(USUAL, width=48)
# fmt: off
FOR_NUMBERS = (
    replace(_NARROW, view="steps", activation="abs", noise=0.026, input_gain=0.71, sparsity=2.9),
    replace(_NARROW, view="places", depth=4, learning_rate=0.02, penalty=0.02, feature_scale=6),
    replace(_NARROW, view="fine_steps", steps=32, batch_size=60, learning_rate=0.035, penalty=0.025,
            noise=0.043, input_dropout=0.058, input_gain=1.7),
    replace(_SMALL, view="steps", activation="silu", steps=45, penalty=0.3, noise=0.15, input_gain=1.4,
            sparsity=1.3),
    replace(USUAL, view="fine_steps", activation="abs", width=24, steps=33, batch_size=157,
            learning_rate=0.03, penalty=0.043, dropout=0.17, input_dropout=0.034, input_gain=1.7,
            feature_scale=5.8, sparsity=0.69, rotates_inputs=False),
    replace(USUAL, view="steps", width=32, batch_size=128, noise=0.1),
    ADAPTIVE[4],
    replace(_NARROW, view="places", depth=1, batch_size=223, learning_rate=0.032, penalty=0.3, noise=0.18,
            dropout=0.14, input_gain=2.3, feature_scale=2.7, sparsity=0.89, rotates_inputs=False),
    *ADAPTIVE[8:],
)
# fmt: on

# Every preset adds it where a text column tells of the target.
TEXT = NetworkRecipe("text", depth=0, steps=96, learning_rate=0.05, input_gain=0.1)
