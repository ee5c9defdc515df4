using Kosto.Attestation.Certificates;
using Kosto.Attestation.Platforms;

namespace Kosto.Attestation.Evidence;

/// <summary>What a quote or report says. It is true only in a <see cref="Verdict"/> without a rejection.</summary>
internal sealed record Claims
{
    public required TeeKind Kind { get; init; }

    /// <summary>The version of the quote or report.</summary>
    public required int Version { get; init; }

    /// <summary>
    /// Lowercase hex of MRENCLAVE, MRTD, the launch measurement, or the hash of a simulated enclave's binaries.
    /// </summary>
    public required string Measurement { get; init; }

    public required byte[] ReportData { get; init; }

    /// <summary>The operator can read the enclave's memory.</summary>
    public required bool Debug { get; init; }

    /// <summary>
    /// Equal for enclaves that the platform shows to be neighbours: see <see cref="IPlatform.IsLocal"/>.
    /// </summary>
    public required Hash Machine { get; init; }

    /// <summary>The <see cref="MachineIdentity"/>, or null if the vendor vouches for none in this evidence.</summary>
    public Hash? Processor { get; init; }

    /// <summary>TDX: lowercase hex of RTMR0 to RTMR3.</summary>
    public IReadOnlyList<string> Rtmrs { get; init; } = [];

    /// <summary>
    /// A feature through which something other than the measured code can reach the memory, such as migration.
    /// </summary>
    public string? Exposure { get; init; }

    public SnpClaims? Snp { get; init; }
}

/// <param name="GuestPolicy">The bits that the VM was launched with.</param>
/// <param name="Vmpl">The privilege level that asked for the report.</param>
/// <param name="AliasCheck">The firmware has found that no two addresses reach the same memory, as in BadRAM.</param>
/// <param name="Mitigations">AMD's bits for the mitigations that were in force both at the VM's launch and now.</param>
internal sealed record SnpClaims(ulong GuestPolicy, uint Vmpl, bool AliasCheck, ulong Mitigations);
