using Kosto.Attestation.Intel;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Intel;

/// <summary>
/// Quotes of version 5 with body type 4, laid out as in Intel's <c>sgx_quote_5.h</c>. None is from hardware.
/// </summary>
public sealed class ExtendedTdReportTests
{
    private const int ExtensionStart = 648;

    [Theory]
    [InlineData(649, null)]
    [InlineData(828, null)]
    [InlineData(648, "nested VM")]
    [InlineData(729, "service TD")]
    [InlineData(876, "service TD")]
    public void Verify_OneByteOfTheExtensionSet_IsGenuineAndExposedOnlyByThatField(int offset, string? exposure)
    {
        var machine = new IntelMachine(TeeKind.Tdx) { Version = 5, Extension = new byte[237] };
        machine = machine with { CurrentTeeTcbSvn = machine.TeeTcbSvn };
        machine.Extension[offset - ExtensionStart] = 1;
        var quote = machine.Evidence(new byte[64]);

        var (claims, endorsement, rejection) = machine.Verify(quote);

        Assert.Equal((4, 885), (quote[48], BitConverter.ToInt32(quote, 50)));
        Assert.Equal((null, TcbStatus.UpToDate), (rejection, endorsement.TcbStatus));
        Assert.Equal(machine.Trusted().Rtmrs, claims.Rtmrs.Take(3));
        Assert.Matches(exposure ?? "^$", claims.Exposure ?? "");
    }
}
