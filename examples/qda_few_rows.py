"""Fit QDA from fewer rows than features, on scikit-learn's wine and breast cancer data."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedShuffleSplit, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from spdreg.estimators import QDA

classifiers = {
    "spdreg's QDA": QDA(),
    "LDA with Ledoit-Wolf": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "naive Bayes": GaussianNB(),
}
# Plain QDA has no line: it needs more rows in each class than there are features.
tasks = {
    "Wine, 13 features": (load_wine, [12, 24, 48]),
    "Breast cancer, 30 features": (load_breast_cancer, [16, 30, 60]),
}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
accuracy = {}
for ax, (title, (load, sizes)) in zip(axes, tasks.items(), strict=True):
    X, y = load(return_X_y=True)
    splits = [StratifiedShuffleSplit(15, test_size=len(y) - n, random_state=0) for n in sizes]
    for name, classifier in classifiers.items():
        pipeline = make_pipeline(StandardScaler(), classifier)
        accuracy[title, name] = [cross_val_score(pipeline, X, y, cv=cv).mean() for cv in splits]
        print(f"{title}, {name}: {np.round(accuracy[title, name], 3)} from {sizes} rows")
        ax.plot(sizes, accuracy[title, name], "o-", label=name)
    ax.set(title=title, xlabel="training rows in all", ylabel="accuracy")
axes[0].legend()

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "qda_few_rows.png")
else:
    plt.show()
