"""A model for pickles, whose state no release of another library can change."""

import numpy as np
from sklearn.base import BaseEstimator


class Linear(BaseEstimator):
    def fit(self, X, y):
        self.coef_ = np.linalg.lstsq(np.asarray(X), y, rcond=None)[0].tolist()
        return self

    def predict(self, X):
        return np.asarray(X) @ self.coef_
