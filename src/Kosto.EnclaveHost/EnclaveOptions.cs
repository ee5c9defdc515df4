using Kosto.EnclaveHost.Vendors;
using Kosto.Storage.Cache;

namespace Kosto.EnclaveHost;

/// <summary>How a broker or a node starts its enclaves.</summary>
internal sealed record EnclaveOptions
{
    /// <summary>Where sealed keys and compiled code are kept. Each broker and each node needs its own.</summary>
    public required string StateFolder { get; init; }

    public TeeKind Tee { get; init; } = TeeKind.Simulated;

    /// <summary>
    /// The enclave's binaries. By default <c>KOSTO_ENCLAVE</c>, or else <c>enclave</c> beside this program.
    /// </summary>
    public string? BinariesFolder { get; init; }

    /// <summary>
    /// A stand-in for the platform's attestation device, for tests. An enclave on real hardware refuses it.
    /// </summary>
    public string? DeviceFolder { get; init; }

    /// <summary>How many runners a node keeps started ahead of their jobs. By default, one for each slot.</summary>
    public int? WarmRunners { get; init; }

    /// <summary>The most that a node's sealed compiled code may take on disk. Zero turns the cache off.</summary>
    public long CacheBytes { get; init; } = FolderCache.DefaultMaxBytes;

    /// <summary>
    /// Where the collateral of hardware evidence comes from. It is cached in <see cref="StateFolder"/> unless this
    /// names a folder.
    /// </summary>
    public CollateralOptions Collateral { get; init; } = new();
}
