# Native AOT links the enclave with the system's compiler.
apt_install gcc libc6-dev binutils
