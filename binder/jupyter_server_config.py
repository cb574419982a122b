"""JupyterLab's settings on Binder: the index opens at start, and uploads may have 200 MB."""

c = get_config()  # noqa: F821
c.LabApp.default_url = "/lab/tree/notebooks/index.ipynb"
# An upload travels as one message, which also holds its name and more.
c.ServerApp.tornado_settings.update({"websocket_max_message_size": 201 * 2**20})
# Voilà, which shows app.ipynb, would serve images without a token.
c.VoilaConfiguration.file_denylist = [".*"]
