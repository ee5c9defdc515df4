using System.Security.Cryptography;
using System.Text;

namespace Kosto.Cli.Measurements;

/// <summary>
/// The two runtime registers of a TDX guest that follow from its files, in lowercase hex. RTMR0 does not: it covers the
/// memory map and the ACPI tables, which the host's QEMU makes.
/// </summary>
internal static class TdxBootRegisters
{
    /// <summary>
    /// What OVMF records as it starts the kernel. From release 10.0, QEMU offers it the file unchanged. Earlier ones
    /// write addresses into the kernel's header, and so give another value.
    /// </summary>
    public static string Rtmr1(BootFiles boot) => Extend(
        Authenticode.Sha384(boot.Kernel),
        SHA384.HashData("Calling EFI Application from Boot Option"u8),
        SHA384.HashData(Separator),
        SHA384.HashData("Exit Boot Services Invocation"u8),
        SHA384.HashData("Exit Boot Services Returned with Success"u8));

    /// <summary>
    /// What the kernel's EFI stub records, from Linux 6.9. The pinned OVMF names the initrd at the start of the command
    /// line. Releases up to 2025.02 name it at the end, and so give another value.
    /// </summary>
    public static string Rtmr2(BootFiles boot) => Extend(
        SHA384.HashData(Encoding.Unicode.GetBytes($"initrd=initrd {boot.CommandLine}\0")),
        SHA384.HashData(boot.Initrd.Bytes));

    private static ReadOnlySpan<byte> Separator => [0, 0, 0, 0];

    private static string Extend(params byte[][] events)
    {
        var register = new byte[SHA384.HashSizeInBytes];
        foreach (var digest in events)
        {
            register = SHA384.HashData([.. register, .. digest]);
        }

        return Convert.ToHexStringLower(register);
    }
}
