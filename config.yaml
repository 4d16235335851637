# The Home Assistant app. The Supervisor builds the Dockerfile with nothing but this file's folder, so it is here.
name: meshtrack
version: "0.3.0"
slug: meshtrack
description: Counts the people in each room, from radars such as the LD2450
arch: [aarch64, amd64]
stage: experimental
ingress: true
ingress_port: 8600
panel_icon: mdi:radar
services: ["mqtt:want"]
uart: true
tmpfs: true
backup: cold  # a copy of the history is whole only while nothing writes to it
timeout: 30
environment:
  MESHTRACK_SUPERVISOR: supervisor
  MESHTRACK_TRUSTED_PROXY: 172.30.32.2
