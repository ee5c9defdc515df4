# systemd-analyze, for the units in deploy/systemd.
apt_install systemd
