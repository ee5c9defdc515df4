using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Platforms;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Checkpoints;
using Kosto.Enclave.Guests;
using Kosto.Enclave.Roles;
using Kosto.EnclaveHost;

namespace Kosto.Testing.Fakes.Enclaves;

/// <summary>
/// The real key handler and runner, without processes. A run without checkpoints is over when its call returns, and
/// uses
/// no other thread than its sandbox does. One with them has a <see cref="RunnerThread"/>. Give a new one the old one's
/// seed to restart it.
/// </summary>
internal sealed class InProcessNode(IPlatform platform, ISandbox sandbox, TimeProvider time, Entropy entropy, byte[]? sealedSeed = null) : INodeEnclaves, IDisposable
{
    private readonly Identity _keyHandler = Identity.Start(platform, EnclaveRole.KeyHandler, sealedSeed ?? [], entropy);
    private readonly ConcurrentDictionary<RunnerThread, bool> _threads = new();

    public EnclaveCertificate Certificate => WithCollateral(_keyHandler.Certificate);

    public byte[] SealedSeed => _keyHandler.SealedSeed;

    public IPlatform RunnerPlatform { get; init; } = platform;

    public Func<EnclaveCertificate, EnclaveCertificate> WithCollateral { get; init; } = certificate => certificate;

    /// <summary>A runner's thread never runs at the same time as its caller's, as a simulation needs.</summary>
    public bool InLockstep { get; init; }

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
        RunResult Run(Identity runner, EnclaveCertificate certificate, Handover keys, InProcessCheckpointHost courier)
        {
            var host = new Host(program, input, resultSink, onStep, courier?.Killed ?? cancellationToken)
            {
                Shared = index => courier is null
                    ? openShared(terms.SharedInputs[index]).GetAwaiter().GetResult()
                    : RunnerThread.Wait(() => openShared(terms.SharedInputs[index])),
                Checkpoints = courier,
            };
            var order = new RunOrder(terms, attempt, keys, deliverySecret, deliveryHash) { Start = checkpoints?.Start };
            try
            {
                var receipt = new Runner(runner, sandbox, entropy).Run(order, host);
                var final = host.Latest
                    ?? throw new InvalidOperationException("The runner ended without a final step.");
                return new RunResult(receipt with { Runner = certificate }, final);
            }
            catch (KostoException) when (cancellationToken.IsCancellationRequested)
            {
                throw new OperationCanceledException(cancellationToken);
            }
        }

        async Task<RunResult> RunWithCheckpointsAsync()
        {
            using var runner = Identity.Start(RunnerPlatform, EnclaveRole.Runner, [], entropy);
            var certificate = WithCollateral(runner.Certificate);
            var keys = HandOver(terms, grant, attempt, certificate);
            using var courier = new InProcessCheckpointHost(checkpoints, certificate, cancellationToken);
            return await RunOnThreadAsync(() => Run(runner, certificate, keys, courier), courier);
        }

        if (checkpoints is not null)
        {
            return RunWithCheckpointsAsync();
        }

        using var plain = Identity.Start(RunnerPlatform, EnclaveRole.Runner, [], entropy);
        var itsCertificate = WithCollateral(plain.Certificate);
        return Task.FromResult(
            Run(plain, itsCertificate, HandOver(terms, grant, attempt, itsCertificate), courier: null));
    }

    public void Dispose()
    {
        foreach (var thread in _threads.Keys)
        {
            thread.Abandon();
        }

        _keyHandler.Dispose();
    }

    private Handover HandOver(Terms terms, Grant grant, int attempt, EnclaveCertificate runner)
    {
        lock (_keyHandler)
        {
            return new KeyHandler(_keyHandler, new CertificateVerifier(), time, entropy)
                .HandOver(terms, grant, attempt, runner);
        }
    }

    private async Task<RunResult> RunOnThreadAsync(Func<RunResult> run, InProcessCheckpointHost courier)
    {
        var thread = new RunnerThread(InLockstep, courier.Killed);
        _threads[thread] = true;
        try
        {
            return await thread.RunAsync(run);
        }
        catch (Exception) when (courier.Failure is { } failure)
        {
            ExceptionDispatchInfo.Throw(failure);
            throw;
        }
        finally
        {
            _threads.TryRemove(thread, out _);
            await courier.EndAsync();
        }
    }

    private sealed class Host(Stream program, Stream input, Stream result, Action<Opening> onStep, CancellationToken cancellationToken) : IRunnerHost
    {
        public Opening? Latest { get; private set; }

        public Func<int, Stream> Shared { get; init; }

        public ICheckpointHost Checkpoints { get; init; }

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
