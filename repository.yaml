# Makes this repository one that Home Assistant can add to its app store. The app is in config.yaml.
name: meshtrack
