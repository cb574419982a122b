"""JupyterLab's settings on Binder: the index opens at start."""

c = get_config()  # noqa: F821
c.LabApp.default_url = "/lab/tree/notebooks/index.ipynb"
# Voilà, which shows app.ipynb, would serve images without a token.
c.VoilaConfiguration.file_denylist = [".*"]
