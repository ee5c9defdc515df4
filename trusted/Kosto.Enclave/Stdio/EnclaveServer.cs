using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Platforms;
using Kosto.Core.Enclaves;
using Kosto.Enclave.Guests;
using Kosto.Enclave.Isolation;
using Kosto.Enclave.Roles;

namespace Kosto.Enclave.Stdio;

/// <summary>Puts one of the three roles behind a <see cref="HostLink"/>.</summary>
internal sealed class EnclaveServer(HostLink link, TimeProvider time, Entropy entropy)
{
    private const long MostIdleHeapBytes = 64 << 20;

    private readonly CertificateVerifier _verifier = new();

    /// <param name="start">The host's first message.</param>
    /// <param name="platform">The platform that it names.</param>
    /// <param name="beforeSecrets">Called once the enclave has started, and before it takes any job.</param>
    public void Serve(StartOrder start, IPlatform platform, Action beforeSecrets)
    {
        using var identity = Identity.Start(platform, start.Role, start.SealedSeed, entropy);
        Action serve = start.Role switch
        {
            EnclaveRole.AttestationManager =>
                () => ServeManager(new AttestationManager(identity, _verifier, time, entropy)),
            EnclaveRole.KeyHandler => () => ServeKeyHandler(new KeyHandler(identity, _verifier, time, entropy)),
            EnclaveRole.Runner => PrepareRunner(identity, start.HasCache),
            _ => throw new KostoException(KostoError.InvalidInput, $"An enclave has no role {(int)start.Role}."),
        };
        beforeSecrets();
        if (start.Role == EnclaveRole.Runner)
        {
            RunnerIsolation.Enter(platform.Kind);
        }

        link.Send(FrameKind.Ready, Wire.Write().Add(identity.Certificate).Add(identity.SealedSeed));
        serve();
    }

    private void ServeManager(AttestationManager manager) => ServeRequests(request =>
    {
        var fields = Wire.Read(request.Expect(FrameKind.PassKeys));
        var grant =
            manager.Provision(fields.Terms(), fields.Envelope(), fields.Int(), fields.End(fields.Certificate()));
        link.Send(FrameKind.Keys, Wire.Write().Add(grant));
    });

    private void ServeKeyHandler(KeyHandler keyHandler) => ServeRequests(request =>
    {
        if (request.Kind == FrameKind.SignOwnership)
        {
            var fields = Wire.Read(request.Payload);
            var signature = keyHandler.SignOwnership(fields.End(fields.OwnershipClaim()));
            link.Send(FrameKind.OwnershipSignature, Wire.Write().Add(signature));
        }
        else
        {
            var fields = Wire.Read(request.Expect(FrameKind.PassKeys));
            var handover =
                keyHandler.HandOver(fields.Terms(), fields.Grant(), fields.Int(), fields.End(fields.Certificate()));
            link.Send(FrameKind.Keys, Wire.Write().Add(handover));
        }
    });

    private void ServeRequests(Action<Frame> answer)
    {
        while (true)
        {
            var request = link.Receive();
            try
            {
                answer(request);
            }
            catch (KostoException refusal)
            {
                link.Send(FrameKind.Refusal, Wire.Write().Add(refusal));
            }
        }
    }

    private Action PrepareRunner(Identity identity, bool hasCache)
    {
        var cache = hasCache && identity.Platform.SealingKey is { } key
            ? new CodeCacheFactory(key, new LinkedCodeStore(link), entropy)
            : null;
        WarmUpJob.Run(identity, entropy);
        return () => ServeJobs(new Runner(identity, new WasmSandbox(identity.Platform.Kind, cache), entropy));
    }

    /// <summary>Serves until the host goes. Any refusal ends the runner, so no job follows one that failed.</summary>
    private void ServeJobs(Runner runner)
    {
        while (true)
        {
            ServeJob(runner);

            // A job's files are on the managed heap, and the memory that they took belongs to the slot's next job.
            if (GC.GetTotalMemory(forceFullCollection: false) - runner.KeptBytes > MostIdleHeapBytes)
            {
                GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
            }
        }
    }

    private void ServeJob(Runner runner)
    {
        var request = link.Receive(FrameKind.Run);
        var host = new LinkedRunnerHost(link, time);
        try
        {
            host.Deliver(runner.Run(request.End(request.RunOrder()), host));
        }
        finally
        {
            host.Flush();
        }
    }
}
