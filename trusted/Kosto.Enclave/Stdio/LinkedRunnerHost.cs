using Kosto.Attestation.Messages;
using Kosto.Attestation.Receipts;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Checkpoints;
using Kosto.Enclave.Roles;

namespace Kosto.Enclave.Stdio;

/// <summary>A runner's host, at the other end of stdio.</summary>
internal sealed class LinkedRunnerHost : IRunnerHost
{
    private readonly HostLink _link;
    private readonly StepSender _steps;

    public LinkedRunnerHost(HostLink link, TimeProvider time)
    {
        _link = link;
        _steps = new StepSender(opening => link.Send(FrameKind.Step, Wire.Write().Add(opening)), time);
        link.OnStepTaken = _steps.Taken;
        Checkpoints = new LinkedCheckpointHost(link);
    }

    public ICheckpointHost Checkpoints { get; }

    public Stream OpenProgram() => new IncomingBlob(_link, FrameKind.GetProgram);

    public Stream OpenInput() => new IncomingBlob(_link, FrameKind.GetInput);

    public Stream OpenShared(int index)
    {
        _link.Send(FrameKind.GetShared, Wire.Write().Add(index));
        return new IncomingBlob(_link, request: null);
    }

    public void Earned(Opening opening) => _steps.Earned(opening);

    public void Compiling() => _link.Send(FrameKind.Compiling, []);

    public void Finished(Opening final) => _steps.Flush(final);

    public Stream CreateResult()
    {
        _link.Send(FrameKind.Result, []);
        return new OutgoingBlob(_link);
    }

    public void Deliver(SignedReceipt receipt)
    {
        new OutgoingBlob(_link).End();
        _link.Send(FrameKind.Receipt, Wire.Write().Add(receipt));
    }

    /// <summary>Sends the step that is still waiting, if any, ahead of a refusal.</summary>
    public void Flush() => _steps.Flush();
}
