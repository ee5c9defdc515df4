using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Policy;

/// <summary>One build of the enclave that a policy trusts.</summary>
/// <param name="Platform">Where it runs.</param>
/// <param name="Measurement">Lowercase hex, as in <see cref="Claims.Measurement"/>.</param>
internal sealed record TrustedMeasurement(TeeKind Platform, string Measurement)
{
    /// <summary>
    /// RTMR0 to RTMR2 cover the firmware's configuration, the kernel, and its command line and initrd.
    /// </summary>
    public const int PinnedRtmrs = 3;

    public IReadOnlyList<EnclaveRole> Roles { get; init; } = Enum.GetValues<EnclaveRole>();

    /// <summary>TDX: lowercase hex of RTMR0 to RTMR2.</summary>
    public IReadOnlyList<string> Rtmrs { get; init; } = [];

    public SnpRequirements? Snp { get; init; }
}

/// <summary>AMD rates no firmware, and its patch levels differ by product, so a policy names both.</summary>
internal sealed record SnpRequirements(
    SnpProduct Product, SnpTcb MinimumTcb, ulong GuestPolicy = SnpRequirements.DefaultGuestPolicy, uint Vmpl = 0)
{
    /// <summary>SMT allowed, with no debugging and no migration agent: what QEMU sets by default.</summary>
    public const ulong DefaultGuestPolicy = 0x30000;

    /// <summary>The firmware must have checked for aliased memory. Version 1 of a policy cannot ask for that.</summary>
    public bool AliasCheck { get; init; }

    /// <summary>Each of these bits must be set in the report's mitigation vectors, at launch and now.</summary>
    public ulong MinimumMitigations { get; init; }
}
