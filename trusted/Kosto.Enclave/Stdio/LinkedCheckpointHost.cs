using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using Kosto.Core.Checkpoints;
using Kosto.Core.Enclaves;
using Kosto.Enclave.Checkpoints;

namespace Kosto.Enclave.Stdio;

/// <summary>The host of one job's checkpoints, at the other end of stdio.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The link's thread may use both after the job, and they hold no handle.")]
internal sealed class LinkedCheckpointHost : ICheckpointHost
{
    private readonly HostLink _link;
    private readonly CancellationTokenSource _stop = new();

    /// <summary>One checkpoint travels at a time, so the host has no reason to send more.</summary>
    private readonly BlockingCollection<byte[]> _acknowledgements = new(boundedCapacity: 1);

    public LinkedCheckpointHost(HostLink link)
    {
        _link = link;
        link.OnCheckpointNews = Take;
    }

    public CancellationToken Stop => _stop.Token;

    public StopPurpose Purpose { get; private set; }

    public Stream OpenCheckpoint(int index)
    {
        _link.Send(FrameKind.GetCheckpoint, Wire.Write().Add(index));
        return new IncomingBlob(_link, request: null);
    }

    public Stream CreateCheckpoint()
    {
        _link.Send(FrameKind.Checkpoint, []);
        return new OutgoingBlob(_link);
    }

    public void Publish(CheckpointManifest manifest, byte[] signature)
    {
        new OutgoingBlob(_link).End();
        _link.Send(FrameKind.Manifest, Wire.Write().Add(manifest.Encode().Bytes).Add(signature));
    }

    public byte[] AwaitAcknowledgement() => _acknowledgements.Take();

    private void Take(Frame news)
    {
        var fields = Wire.Read(news.Payload);
        if (news.Kind == FrameKind.CheckpointStored)
        {
            _acknowledgements.TryAdd(fields.Bytes());
        }
        else if (!_stop.IsCancellationRequested)
        {
            Purpose = (StopPurpose)fields.Int();
            _stop.Cancel();
        }
    }
}
