using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Receipts;
using Kosto.Client.Enclaves;
using Kosto.Client.Requests;
using Kosto.Client.Results;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Sandbox.Metering;

namespace Kosto.Baselines.Gas;

/// <summary>
/// The client's side of a SimpleMarket job. Kosto's runner stands in for the paper's wrapper program: under a fixed
/// reward it gives out its last step's secret when the guest ends and not before, which makes that the escrow's key.
/// </summary>
internal sealed class SimpleJob
{
    private const long TimeoutSeconds = 3600;

    private readonly JobKeys _keys = JobKeys.New(Entropy.System);

    public SimpleJob(JobRequest request, Amount reward, long now)
    {
        var archive = new MemoryStream();
        InputPacker.Pack(request, archive, Entropy.System, CancellationToken.None);
        Program = Blobs.Encrypt(request.Program.Module.Binary, _keys.ProgramBlobKey(), Entropy.System);
        Input = Blobs.Encrypt(archive.ToArray(), _keys.InputBlobKey(), Entropy.System);
        var ladder = new Ladder(_keys.Job, 0, PricingKind.Reward, request.Budget);
        HashLock = ladder.OpenFinal(request.Budget).Secret.Hash;
        Terms = new Terms
        {
            Version = Terms.FirstVersion,
            Channel = default,
            Program = Blobs.RefOf(Program),
            Input = Blobs.RefOf(Input),
            Tariff = Tariff.Version,
            Budget = request.Budget,
            MemoryBytes = request.MemoryBytes,
            StorageBytes = request.StorageBytes,
            Pricing = new Pricing(PricingKind.Reward, reward, Pricing.Million, 0),
            Policy = AttestationPolicy.Simulated(ExpectedEnclave.SimulatedMeasurement).ToJson(),
            CreatedAt = now,
            Deadline = now + TimeoutSeconds,
            KeepUntil = now + TimeoutSeconds,
            Ladders = [ladder.Root],
        };
    }

    public Terms Terms { get; }

    public Hash HashLock { get; }

    public byte[] Program { get; }

    public byte[] Input { get; }

    /// <summary>
    /// There is no broker, so the client must be online to attest the node's enclave and give it the key.
    /// </summary>
    public Grant Provision(EnclaveCertificate enclave)
    {
        new CertificateVerifier().Verify(
            enclave, EnclaveRole.KeyHandler, AttestationPolicy.Parse(Terms.Policy), TimeProvider.System.GetUtcNow());
        return Grant.Seal(_keys, Terms.ComputeId(), 0, enclave.EncryptionKey, Entropy.System);
    }

    /// <returns>The guest's stdout.</returns>
    public byte[] Open(SignedReceipt receipt, byte[] ciphertext, Secret resultSecret)
    {
        receipt.CheckAsClient(Terms, _keys);
        using var archive = receipt.OpenResult(new MemoryStream(ciphertext), _keys, resultSecret);
        var stdout = new MemoryStream();
        ResultUnpacker.Unpack(
            archive, receipt.Receipt.Outcome, new JobOutput { Stdout = stdout }, CancellationToken.None);
        return stdout.ToArray();
    }
}
