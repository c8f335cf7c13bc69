"""Tune a Pipeline on a data frame: its preprocessing, its model and that model's own parameters."""

from scipy.stats import loguniform, randint
from sklearn.compose import ColumnTransformer
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, RobustScaler, SplineTransformer, StandardScaler
from sklearn.svm import SVR

from abc_optim import ABCSearchCV

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=1)

columns = ColumnTransformer(
    [
        ("categories", OneHotEncoder(), ["sex"]),
        ("numbers", StandardScaler(), [name for name in X if name != "sex"]),
    ]
)
pipeline = Pipeline([("columns", columns), ("model", Ridge())])

# Each candidate comes from one dict, so a model only ever gets its own parameters.
scalers = [StandardScaler(), RobustScaler()]
spaces = [
    {
        "columns__numbers": [*scalers, SplineTransformer(n_knots=3)],
        "model": [Ridge()],
        "model__alpha": loguniform(1e-3, 1e3),
    },
    {
        "columns__numbers": scalers,
        "model": [SVR()],
        "model__C": loguniform(1, 1e3),
        "model__gamma": loguniform(1e-4, 1),
    },
    {
        "columns__numbers": scalers,
        "model": [KNeighborsRegressor()],
        "model__n_neighbors": randint(1, 60),
        "model__weights": ["uniform", "distance"],
    },
]

search = ABCSearchCV(pipeline, spaces, n_iter=40, prune=True, random_state=0, verbose=1)
search.fit(X_train, y_train)

search.summary()
print(f"\nR2 on the test set: {search.score(X_test, y_test):.3f}")
