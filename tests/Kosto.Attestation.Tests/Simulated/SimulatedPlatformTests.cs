using Kosto.Attestation.Certificates;
using Kosto.Attestation.Platforms;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Simulated;

namespace Kosto.Attestation.Tests.Simulated;

public sealed class SimulatedPlatformTests : IDisposable
{
    private static readonly Secret Machine = new(new byte[32]);
    private static readonly Hash Binaries = Hash.Of("binaries"u8);

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void SealingKey_OtherBinariesOrMachine_Differs()
    {
        var key = Platform(Binaries, Machine).SealingKey;

        Assert.Equal(key, Platform(Binaries, Machine).SealingKey);
        Assert.NotEqual(key, Platform(default, Machine).SealingKey);
        Assert.NotEqual(key, Platform(Binaries, Entropy.System.NewSecret()).SealingKey);
    }

    [Fact]
    public void IsLocal_GoesByTheMachineSecret()
    {
        var certificate = EnclaveCertificate.Issue(Platform(default, Machine), EnclaveRole.Runner, [1], []);
        var runner = new CertificateVerifier().Verify(certificate, EnclaveRole.Runner, AttestationPolicy.AnySimulated, default);

        Assert.True(Platform(Binaries, Machine).IsLocal(runner));
        Assert.False(Platform(Binaries, Entropy.System.NewSecret()).IsLocal(runner));
    }

    [Fact]
    public void Constructor_BesideARealDevice_GivesTheHostNoSealingKey()
    {
        Directory.CreateDirectory(_folder["report"]);
        Assert.Null(Platform(Binaries, Machine).SealingKey);

        Directory.CreateDirectory(_folder["attestation"]);
        Assert.Equal(KostoError.AttestationRefused, Assert.Throws<KostoException>(() => Platform(Binaries, Machine)).Error);
    }

    [Fact]
    public void Measurement_AnyLoadableFileChanged_Changes()
    {
        Hash After(string name, string content)
        {
            Directory.CreateDirectory(Path.GetDirectoryName(_folder[name]));
            File.WriteAllText(_folder[name], content);
            return SimulatedMeasurement.Of(_folder.Path);
        }

        Hash[] steps = [After("a.dll", "1"), After("a.dll", "2"), After(".hidden", ""), After("runtimes/unix/lib/b.dll", "")];

        Assert.Equal(steps, steps.Distinct());
        Assert.Equal(steps[^1], After("runtimes/plan9-mips/native/c.so", ""));
        Assert.NotEqual(steps[^1], SimulatedMeasurement.Of(_folder["a.dll"]));
        Assert.Equal(KostoError.NotFound, Assert.Throws<KostoException>(() => SimulatedMeasurement.Of(_folder["missing"])).Error);
    }

    private SimulatedPlatform Platform(Hash measurement, Secret machine) => new(measurement, machine, new DevicePaths(_folder["attestation"], _folder["report"]));
}
