using System.Runtime.InteropServices;

namespace Kosto.Core.Crypto;

/// <summary>
/// OpenSSL's plain SHA-256 functions. .NET calls the same code, but through a layer that allocates and clears an error
/// queue for each hash. That costs several times as much as a short hash, and a ladder takes thousands of those.
/// </summary>
internal static class OpenSslSha256
{
    private const string Library = "libcrypto.so.3";

    /// <summary>Room for a <c>SHA256_CTX</c>, which has 112 bytes in every release of OpenSSL 3.</summary>
    private const int ContextWords = 16;

    /// <summary>False on other systems, and where OpenSSL is another version or was built without them.</summary>
    public static bool IsAvailable { get; } = OperatingSystem.IsLinux()
        && NativeLibrary.TryLoad(Library, out var library)
        && NativeLibrary.TryGetExport(library, nameof(SHA256_Init), out _);

    public static void Compute(ReadOnlySpan<byte> data, Span<byte> digest)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(digest.Length, Hash.Size);
        Span<ulong> context = stackalloc ulong[ContextWords];
        Require(SHA256_Init(ref context[0]));
        Require(SHA256_Update(ref context[0], ref MemoryMarshal.GetReference(data), (nuint)data.Length));
        Require(SHA256_Final(ref digest[0], ref context[0]));
    }

    private static void Require(int status)
    {
        if (status != 1)
        {
            throw new System.Security.Cryptography.CryptographicException("OpenSSL could not compute a SHA-256.");
        }
    }

    [DllImport(Library)]
    [DefaultDllImportSearchPaths(DllImportSearchPath.SafeDirectories)]
    private static extern int SHA256_Init(ref ulong context);

    [DllImport(Library)]
    [DefaultDllImportSearchPaths(DllImportSearchPath.SafeDirectories)]
    private static extern int SHA256_Update(ref ulong context, ref byte data, nuint length);

    [DllImport(Library)]
    [DefaultDllImportSearchPaths(DllImportSearchPath.SafeDirectories)]
    private static extern int SHA256_Final(ref byte digest, ref ulong context);
}
