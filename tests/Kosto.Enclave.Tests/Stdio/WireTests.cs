using Kosto.Attestation.Evidence;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Tests.Support;

namespace Kosto.Enclave.Tests.Stdio;

public sealed class WireTests
{
    private static readonly Terms Terms = ScriptedMarket.Job().Terms;

    [Fact]
    public void Terms_RoundTrip_KeepsTheJobsId()
    {
        var fields = Wire.Read(Wire.Write().Add(Terms).Bytes.ToArray());

        Assert.Equal(Terms.ComputeId(), fields.End(fields.Terms()).ComputeId());
    }

    [Fact]
    public void Terms_CutExtendedOrChanged_AreRefusedOrAnotherJobs()
    {
        var bytes = Wire.Write().Add(Terms).Bytes.ToArray();

        Refusals.Refused(KostoError.ProtocolViolation, "malformed", () => Decode([.. bytes, 0]));
        for (var at = 0; at < bytes.Length; at++)
        {
            var changed = bytes.ToArray();
            changed[at] ^= 0x81;

            Refusals.Refused(KostoError.ProtocolViolation, "malformed", () => Decode(bytes[..at]));
            Assert.IsType<KostoException>(Record.Exception(() => Decode(changed) == Terms.ComputeId() ? "the same" : throw new KostoException(KostoError.IntegrityFailure, "")));
        }
    }

    [Fact]
    public void Certificate_WithCollateral_KeepsIt()
    {
        using var market = new ScriptedMarket();
        var certificate = market.Node.Certificate with { Collateral = new Collateral(Amd: new AmdCollateral([1, 2], "chain")) };

        var read = Wire.Read(Wire.Write().Add(certificate).Bytes.ToArray()).Certificate();

        Assert.Equivalent(certificate, read, strict: true);
    }

    [Theory]
    [InlineData(new byte[] { 7, 0, 0x40, 0, 1 })]
    [InlineData(new byte[] { 7, 0xff, 0xff, 0xff, 0xff })]
    public void ReadHeader_LengthPastTheLimit_Refuses(byte[] header) => Refusals.Refused(KostoError.LimitExceeded, "4 MiB", () => Frame.ReadHeader(header));

    private static JobId Decode(byte[] bytes)
    {
        var fields = Wire.Read(bytes);
        return fields.End(fields.Terms()).ComputeId();
    }
}
