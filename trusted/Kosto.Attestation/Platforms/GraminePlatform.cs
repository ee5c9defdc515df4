using System.Security.Cryptography;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Platforms;

/// <summary>SGX through Gramine's <c>/dev/attestation</c>.</summary>
internal sealed class GraminePlatform : HardwarePlatform
{
    private const string TypeFile = "attestation_type";
    private const string KeyFile = "keys/_sgx_mrenclave";
    private const int KeyBytes = 16;

    // Gramine keeps one report data for the whole process.
    private static readonly Lock DeviceLock = new();

    private readonly DeviceFolder _device;

    public GraminePlatform(DeviceFolder device)
        : base(TeeKind.Sgx)
    {
        // A stand-in serves many processes, so it keeps each one's state in a folder of its own.
        _device = device.IsStandIn ? device.CreateEntry(TypeFile) : device;
        if (!_device.Has(TypeFile) || _device.ReadLine(TypeFile) != "dcap")
        {
            throw new KostoException(KostoError.Unavailable, "Gramine offers no DCAP attestation here.");
        }

        if (_device.Has(KeyFile) && _device.Read(KeyFile) is { Length: KeyBytes } key)
        {
            SealingKey = new Secret(HKDF.Extract(HashAlgorithmName.SHA256, key)).Derive(
                device.IsStandIn ? "kosto/stand-in/sealing/1" : "kosto/sgx/sealing/1");
        }
    }

    /// <summary>Bound to MRENCLAVE and the processor. A microcode update can change it.</summary>
    public override Secret? SealingKey { get; }

    protected override (byte[] Evidence, Claims Claims, Collateral? Collateral) Request(byte[] reportData)
    {
        lock (DeviceLock)
        {
            _device.Write("user_report_data", reportData);
            var (bytes, quote) = _device.ReadEvidence("quote", Kind, reportData);
            return (bytes, quote.Claims, null);
        }
    }
}
