using Kosto.Sandbox.Files;
using Kosto.Sandbox.Metering;

namespace Kosto.Sandbox.Wasi;

/// <summary>The host calls' part of the tariff, in units. A change to it needs a new version of the tariff.</summary>
internal static class WasiTariff
{
    /// <summary>Every call, whether or not it succeeds.</summary>
    public const long Call = 500;

    /// <summary>Each buffer, subscription, argument, path component or folder entry that a call goes through.</summary>
    public const long Entry = 100;

    /// <summary>Making a file shorter, which rewrites its last page.</summary>
    public const long Truncation = PagedBytes.PageBytes / Tariff.BytesPerUnit;

    /// <summary>Bytes that go into or out of the guest's memory.</summary>
    public static long Copied(long bytes) => (bytes + Tariff.BytesPerUnit - 1) / Tariff.BytesPerUnit;

    /// <summary>Bytes of new storage, which are allocated, and encrypted or decrypted on their way.</summary>
    public static long Stored(long bytes) => bytes;

    public static long Random(long bytes) => bytes;
}
