using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Core.Text;

namespace Kosto.Attestation.Platforms;

/// <summary>
/// What SGX, TDX and SEV-SNP share. None lets enclaves check each other's local reports, so neighbours compare full
/// evidence.
/// </summary>
internal abstract class HardwarePlatform(TeeKind kind) : IPlatform
{
    private volatile Claims? _own;

    public TeeKind Kind => kind;

    public abstract Secret? SealingKey { get; }

    /// <summary>Opens the machine's own device.</summary>
    /// <param name="kind">SGX, TDX or SEV-SNP.</param>
    /// <param name="deviceFolder">
    /// A stand-in for the device, for tests. It is refused wherever a real device exists.
    /// </param>
    /// <param name="devices">Where the real devices are. It must never come from the host.</param>
    public static IPlatform Open(TeeKind kind, string? deviceFolder = null, DevicePaths? devices = null)
    {
        devices ??= DevicePaths.System;
        if (deviceFolder is not null && (devices.IsInGramine || devices.IsInConfidentialVm))
        {
            // A false folder could choose the sealing key, and link to the real device for the quotes.
            throw new KostoException(
                KostoError.AttestationRefused, "A stand-in device cannot be used on real hardware.");
        }

        var path = deviceFolder ?? (kind == TeeKind.Sgx ? devices.Gramine : devices.Tsm);
        var device = new DeviceFolder(path, isStandIn: deviceFolder is not null);
        return kind switch
        {
            not (TeeKind.Sgx or TeeKind.Tdx or TeeKind.Snp) =>
                throw new KostoException(KostoError.InvalidInput, $"{Names.Of(kind)} is not a hardware platform."),
            _ when !Directory.Exists(path) => throw new KostoException(
                KostoError.Unavailable,
                $"This machine has no {Names.Of(kind)} attestation device: {Printable.Line(path)} is missing."),
            TeeKind.Sgx => new GraminePlatform(device),
            _ => new TsmPlatform(kind, device),
        };
    }

    public (byte[] Evidence, Collateral? Collateral) Attest(ReadOnlySpan<byte> reportData)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(reportData.Length, EnclaveCertificate.ReportDataBytes);
        var (evidence, claims, collateral) = Request(reportData.ToArray());
        _own ??= claims;
        return (evidence, collateral);
    }

    /// <summary>
    /// Goes by this enclave's first evidence: a host that forges that one spoils the enclave's certificate with it.
    /// </summary>
    public bool IsLocal(AttestedEnclave peer) =>
        peer.Kind == kind
            && peer.Claims.Machine == (_own ??= Request(new byte[EnclaveCertificate.ReportDataBytes]).Claims).Machine;

    protected abstract (byte[] Evidence, Claims Claims, Collateral? Collateral) Request(byte[] reportData);
}
