using Kosto.Attestation.Certificates;
using Kosto.Attestation.Platforms;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Guests;
using Kosto.Enclave.Roles;
using Kosto.EnclaveHost;

namespace Kosto.Testing.Fakes.Enclaves;

/// <summary>
/// The real key handler and runner, without processes. A run is over when its call returns, and uses no other thread than
/// its sandbox does. Give a new one the old one's seed to restart it.
/// </summary>
internal sealed class InProcessNode(IPlatform platform, ISandbox sandbox, TimeProvider time, Entropy entropy, byte[]? sealedSeed = null) : INodeEnclaves, IDisposable
{
    private readonly Identity _keyHandler = Identity.Start(platform, EnclaveRole.KeyHandler, sealedSeed ?? [], entropy);

    public EnclaveCertificate Certificate => WithCollateral(_keyHandler.Certificate);

    public byte[] SealedSeed => _keyHandler.SealedSeed;

    public IPlatform RunnerPlatform { get; init; } = platform;

    public Func<EnclaveCertificate, EnclaveCertificate> WithCollateral { get; init; } = certificate => certificate;

    public Task<byte[]> SignOwnershipAsync(OwnershipClaim claim, CancellationToken cancellationToken)
    {
        lock (_keyHandler)
        {
            return Task.FromResult(new KeyHandler(_keyHandler, new CertificateVerifier(), time, entropy).SignOwnership(claim));
        }
    }

    public Task<RunResult> RunAsync(
        Terms terms, int attempt, Grant grant, Secret deliverySecret, Hash deliveryHash,
        Stream program, Stream input, SharedInputSource openShared, Stream resultSink, Action<Opening> onStep,
        CancellationToken cancellationToken, IAttemptCheckpoints checkpoints = null)
    {
        using var runner = Identity.Start(RunnerPlatform, EnclaveRole.Runner, [], entropy);
        var certificate = WithCollateral(runner.Certificate);
        Handover handover;
        lock (_keyHandler)
        {
            handover = new KeyHandler(_keyHandler, new CertificateVerifier(), time, entropy).HandOver(terms, grant, attempt, certificate);
        }

        var host = new Host(program, input, resultSink, onStep, cancellationToken)
        {
            Shared = index => openShared(terms.SharedInputs[index]).GetAwaiter().GetResult(),
        };
        try
        {
            var receipt = new Runner(runner, sandbox, entropy).Run(new RunOrder(terms, attempt, handover, deliverySecret, deliveryHash), host);
            var final = host.Latest ?? throw new InvalidOperationException("The runner ended without a final step.");
            return Task.FromResult(new RunResult(receipt with { Runner = certificate }, final));
        }
        catch (KostoException) when (cancellationToken.IsCancellationRequested)
        {
            throw new OperationCanceledException(cancellationToken);
        }
    }

    public void Dispose() => _keyHandler.Dispose();

    private sealed class Host(Stream program, Stream input, Stream result, Action<Opening> onStep, CancellationToken cancellationToken) : IRunnerHost
    {
        public Opening? Latest { get; private set; }

        public Func<int, Stream> Shared { get; init; }

        public Stream OpenShared(int index) => Shared(index);

        public Stream OpenProgram() => program;

        public Stream OpenInput() => input;

        public Stream CreateResult() => result;

        public void Finished(Opening final) => Earned(final);

        public void Earned(Opening opening)
        {
            cancellationToken.ThrowIfCancellationRequested();
            if (Latest is null || opening.Units > Latest.Units)
            {
                onStep(Latest = opening);
            }
        }
    }
}
