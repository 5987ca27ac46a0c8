"""The web app. It has a name of its own because its folder is installed as ``tvflow/_app``."""
