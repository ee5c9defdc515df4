using Kosto.Cli.Measurements;
using static Kosto.Cli.Tests.Measurements.GeneratedBootFiles;

namespace Kosto.Cli.Tests.Measurements;

/// <summary>
/// The expected values are what other projects' calculators give for the generated files: virtee/sev-snp-measure for
/// SEV-SNP, and the hashing of Dstack-TEE/dstack's dstack-mr, over an unpatched kernel, for TDX.
/// </summary>
public sealed class CalculatorTests
{
    public const string Mrtd =
        "27b8824cbafb6a57226a7a65897a163628d20fe7924e7d0cf9c7ca78788d4b58b24e0397ee20aef1876813157f3bf14b";

    public const string Rtmr1 =
        "c5671b8a6c008df4d9e7069dad7c36b2f2e7391287ac2f1cd37c15d82d8fc9a87aa979214574598ebe8b17abbcc9ef5e";

    public const string Rtmr2 =
        "1a6583c138664b726cf193dcaf557950d25176474ec62d53fee35603253602fbbd7080463d9ff23b423ffa3f78dd4658";

    [Theory]
    [InlineData(1, 0xA0_0F11,
        "dbf375d5df22df6ff64531d0aabc03bd9ea713b93bcced20558aec19e94e581711e3d2420d69ce2e68288cc38fbd82ac")]
    [InlineData(4, 0xA1_0F10,
        "db89d18c63d52a3ffd6163329854f9d273ce58de36392189c0c99dd620e09265552ffb0e1fd654c13466480e62de8223")]
    [InlineData(16, 0xB0_0F00,
        "7a04b39de2d06831b61291ab8b324e9f6089ca398903dd76aa892c2894009763909da5a284b6c40dd90df91d1a28372a")]
    public void SnpLaunchDigest_GeneratedFiles_MatchesTheOutsideTool(int processors, uint signature, string expected) =>
        Assert.Equal(expected, SnpLaunchDigest.Compute(new("firmware", Firmware()), Boot, processors, signature));

    [Fact]
    public void Tdx_GeneratedFiles_MatchesTheOutsideTool()
    {
        Assert.Equal(Mrtd, TdxBuildMeasurement.Compute(new("firmware", Firmware())));
        Assert.Equal(Rtmr1, TdxBootRegisters.Rtmr1(Boot));
        Assert.Equal(Rtmr2, TdxBootRegisters.Rtmr2(Boot));
    }

    [Fact]
    public void SnpLaunchDigest_FirmwareThatDoesNotCheckTheKernel_IsRefused()
    {
        var firmware = new BinaryFile("firmware", Firmware(checksKernel: false));

        var error = Assert.Throws<KostoException>(() => SnpLaunchDigest.Compute(firmware, Boot, 1, 0));

        Assert.Contains("does not check the kernel", error.Message);
    }

    [Fact]
    public void Compute_AnyByteOfAHeaderDamaged_GivesAValueOrAClearError()
    {
        var (firmware, kernel, boot) = (Firmware(), Kernel(), Boot);
        var firmwareHeaders = Enumerable.Range(0x3000, 90).Concat(Enumerable.Range(0x3200, 144))
            .Concat(Enumerable.Range(firmware.Length - 140, 110));
        List<Exception> errors = [];
        foreach (var damaged in firmwareHeaders.Select(offset => Damage(firmware, offset)))
        {
            errors.Add(Record.Exception(() => SnpLaunchDigest.Compute(damaged, boot, 1, 0)));
            errors.Add(Record.Exception(() => TdxBuildMeasurement.Compute(damaged)));
        }

        foreach (var damaged in Enumerable.Range(0, 0x150).Select(offset => Damage(kernel, offset)))
        {
            errors.Add(Record.Exception(() => Authenticode.Sha384(damaged)));
        }

        Assert.Contains(errors, error => error is not null);
        Assert.All(errors.OfType<Exception>(), error => Assert.IsType<KostoException>(error));
    }

    private static BinaryFile Damage(byte[] bytes, int offset) =>
        new("damaged", [.. bytes[..offset], (byte)~bytes[offset], .. bytes[(offset + 1)..]]);
}
