# Native AOT links the enclave with the system's compiler.
apt_install gcc libc6-dev binutils

# The SGX manifests are Jinja templates.
apt_install python3 python3-jinja2
