"""The papers' mapping methods and their baselines."""

CLASSICAL = {
    "kriging": "classical.kriging:Kriging",
    "online": "classical.online:Online",
    "knn": "classical.knn:Knn",
}
