# Spin, and the compiler for the verifiers that it writes.
apt_install spin gcc libc6-dev
