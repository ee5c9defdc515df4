# The tools that build the confidential VM's image, and QEMU, which boots it.
apt_install acpica-tools binutils cpio curl e2fsprogs gcc libc6-dev openssl qemu-system-x86 xz-utils zstd
