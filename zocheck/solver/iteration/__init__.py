"""The paper's algorithms and nothing else: estimators, reducers, and the ADMM and proximal steps."""
