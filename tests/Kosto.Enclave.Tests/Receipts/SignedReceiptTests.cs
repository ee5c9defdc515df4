using System.Text.Json;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Receipts;
using Kosto.Common.Text;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Receipts;
using Kosto.Enclave.Tests.Support;
using Kosto.Testing.Fakes.Enclaves;
using static Kosto.Enclave.Tests.Support.Refusals;

namespace Kosto.Enclave.Tests.Receipts;

public sealed class SignedReceiptTests : IAsyncLifetime
{
    private TestRun _run;

    public async Task InitializeAsync()
    {
        using var market = new ScriptedMarket();
        _run = await market.RunAsync(ScriptedMarket.Job());
    }

    public Task DisposeAsync() => Task.CompletedTask;

    [Fact]
    public void Verify_AfterJsonAndTheWire_StillPasses()
    {
        var stored = JsonSerializer.Deserialize<SignedReceipt>(JsonSerializer.Serialize(_run.Signed, KostoJson.Options), KostoJson.Options);
        var sent = Wire.Read(Wire.Write().Add(stored).Bytes.ToArray()).SignedReceipt();

        sent.CheckAsClient(_run.Job.Terms, _run.Job.Keys);
        Assert.Equal(ScriptedMarket.Release.ToString(), Verify(sent).Claims.Measurement);
    }

    [Fact]
    public void Integrity_AnyFieldOfTheReceiptChanged_ClientAndBrokerRefuse()
    {
        var (receipt, other) = (_run.Receipt, Hash.Of("other"u8));
        Receipt[] changed =
        [
            receipt with { Version = 2 }, receipt with { Job = new JobId(other) }, receipt with { Attempt = 1 }, receipt with { Outcome = Outcome.Trapped },
            receipt with { Units = new Units(receipt.Units.Count + 1) }, receipt with { Result = receipt.Result with { Hash = other } },
            receipt with { Result = receipt.Result with { Bytes = 1 } }, receipt with { DeliveryHash = other },
            receipt with { Commitments = [other, .. receipt.Commitments.Skip(1)] }, receipt with { Commitments = [] }, receipt with { SealedDigests = [] },
        ];

        Assert.All(changed.Select(one => _run.Signed with { Receipt = one }), signed =>
        {
            Refused(KostoError.IntegrityFailure, "receipt is refused", () => signed.CheckAsClient(_run.Job.Terms, _run.Job.Keys));
            Refused(KostoError.IntegrityFailure, "receipt is refused", () => Verify(signed));
        });
    }

    [Fact]
    public void CheckAsClient_ProofForThirdPartiesSpoilt_Refuses()
    {
        var signed = _run.Signed;
        SignedReceipt[] changed =
        [
            signed with { Signature = Flipped(signed.Signature, 0) }, signed with { Mac = [] },
            signed with { Runner = signed.Runner with { Kind = TeeKind.Sgx } }, signed with { Runner = signed.Runner with { Evidence = [] } },
        ];

        Assert.All(changed, one => Refused(KostoError.IntegrityFailure, "was changed", () => one.CheckAsClient(_run.Job.Terms, _run.Job.Keys)));
    }

    [Fact]
    public void Verify_SignedByAKeyThatNoEvidenceBinds_Refuses()
    {
        using var forger = new EnclaveKeys(Entropy.System.NewSecret());
        var forged = SignedReceipt.Sign(_run.Receipt, _run.Signed.Runner with { SigningKey = forger.SigningKey }, forger, _run.Job.Keys);

        Refused(KostoError.AttestationRefused, "other keys", () => Verify(forged));
    }

    [Fact]
    public void CheckAgainst_TermsOfAnotherJob_Refuses() =>
        Refused(KostoError.IntegrityFailure, "another job", () => _run.Signed.CheckAgainst(ScriptedMarket.Job().Terms));

    [Fact]
    public void Integrity_ChangedResult_IsRefusedBeforePayingAndOnOpening()
    {
        var changed = Flipped(_run.Ciphertext, ^1);

        Refused(KostoError.IntegrityFailure, "result", () => _run.Signed.CheckResult(Blobs.RefOf(changed)));
        Refused(KostoError.IntegrityFailure, "result", () => _run.Signed.OpenResult(new MemoryStream(changed), _run.Job.Keys, _run.Job.DeliverySecret).Finish());
    }

    [Fact]
    public void OpenResult_WrongDeliverySecret_SaysSo() =>
        Refused(KostoError.IntegrityFailure, "delivery secret", () => _run.Signed.OpenResult(Stream.Null, _run.Job.Keys, Entropy.System.NewSecret()));

    private AttestedEnclave Verify(SignedReceipt signed) => signed.Verify(_run.Job.Terms, new CertificateVerifier(), DateTimeOffset.UtcNow);
}
