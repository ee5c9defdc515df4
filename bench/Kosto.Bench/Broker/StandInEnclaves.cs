using System.Collections.Concurrent;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Attestation.Simulated;
using Kosto.Client.Enclaves;
using Kosto.Client.Jobs;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Enclave.Roles;
using Kosto.EnclaveHost;

namespace Kosto.Bench.Broker;

/// <summary>
/// Is told each job's keys beforehand, and answers with what a runner would: the first step, a small result and a
/// signed receipt.
/// </summary>
internal sealed class StandInEnclaves : INodeEnclaves, IDisposable
{
    private const int ResultBytes = 128;

    private static readonly SimulatedPlatform Platform =
        new(ExpectedEnclave.SimulatedMeasurement, Entropy.System.NewSecret());

    private readonly Identity _keyHandler = Identity.Start(Platform, EnclaveRole.KeyHandler, [], Entropy.System);
    private readonly Identity _runner = Identity.Start(Platform, EnclaveRole.Runner, [], Entropy.System);
    private readonly ConcurrentDictionary<JobId, (JobKeys Keys, Opening Step, byte[] Result, Receipt Receipt)> _expected =
        new();

    public EnclaveCertificate Certificate => _keyHandler.Certificate;

    public void Expect(ClientJob job)
    {
        var step = new Ladder(job.Keys.Job, 0, job.Terms.Pricing.Kind, job.Terms.Budget).Open(0);
        var key = job.Keys.ResultKey(0, Entropy.System.NewSecret());
        var digests = new PartDigests(new Hash[PartDigests.Count], ExitCode: 0);
        var result = Blobs.Encrypt(new byte[ResultBytes], key.BlobKey(), Entropy.System);
        var receipt = new Receipt(
            Receipt.FirstVersion, job.Id, 0, Outcome.Exited, step.Units, Blobs.RefOf(result), default, digests.Commit(key), digests.Seal(key, Entropy.System));
        _expected[job.Id] = (job.Keys, step, result, receipt);
    }

    public Task<byte[]> SignOwnershipAsync(OwnershipClaim claim, CancellationToken cancellationToken)
    {
        lock (_keyHandler)
        {
            return Task.FromResult(
                new KeyHandler(_keyHandler, new CertificateVerifier(), TimeProvider.System, Entropy.System)
                    .SignOwnership(claim));
        }
    }

    public async Task<RunResult> RunAsync(
        Terms terms, int attempt, Grant grant, Secret deliverySecret, Hash deliveryHash,
        Stream program, Stream input, SharedInputSource? openShared, Stream resultSink, Action<Opening> onStep,
        CancellationToken cancellationToken, IAttemptCheckpoints? checkpoints = null)
    {
        await program.CopyToAsync(Stream.Null, cancellationToken);
        await input.CopyToAsync(Stream.Null, cancellationToken);
        var (keys, step, result, receipt) = _expected.TryRemove(terms.ComputeId(), out var job)
            ? job
            : throw new InvalidOperationException("A job was run twice.");
        onStep(step);
        await resultSink.WriteAsync(result, cancellationToken);
        lock (_runner)
        {
            return new RunResult(
                SignedReceipt.Sign(
                    receipt with { DeliveryHash = deliveryHash }, _runner.Certificate, _runner.Keys, keys),
                step);
        }
    }

    public void Dispose()
    {
        _keyHandler.Dispose();
        _runner.Dispose();
    }
}
