namespace Kosto.Cli.Measurements;

/// <summary>What QEMU is given with <c>-kernel</c>, <c>-initrd</c> and <c>-append</c>.</summary>
internal sealed record BootFiles(BinaryFile Kernel, BinaryFile Initrd, string CommandLine);
