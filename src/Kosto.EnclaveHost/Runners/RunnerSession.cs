using System.Buffers;
using System.IO.Pipelines;
using System.Runtime.ExceptionServices;
using Kosto.Attestation.Messages;
using Kosto.Core.Cache;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost.Processes;

namespace Kosto.EnclaveHost.Runners;

/// <summary>Serves one runner through one job. The runner leads, and the host answers.</summary>
internal sealed class RunnerSession(
    EnclaveProcess runner, ICodeCache cache, Action<Opening> onStep, CancellationToken cancellationToken)
{
    private const long LargeJobBytes = 1 << 20;

    private Opening? _latest;
    private CheckpointCourier? _courier;
    private volatile bool _isCompiling;

    public bool IsCompiling => _isCompiling;

    public async Task<RunResult> RunAsync(
        RunOrder order,
        Stream program,
        Stream input,
        SharedInputSource? openShared,
        Stream resultSink,
        CheckpointCourier? courier = null)
    {
        _courier = courier;
        if (order.Terms.Uploads().Sum(blob => blob.Bytes) >= LargeJobBytes)
        {
            runner.Pipes.Enlarge();
        }

        var awaitsSharedKeys = order.Terms.SharedInputs is not null;
        await runner.Pipes.SendAsync(FrameKind.Run, Wire.Write().Add(order));
        while (true)
        {
            var frame = await ReceiveAsync();
            switch (frame.Kind)
            {
                // One byte more than the terms name, so that a blob with something appended is refused too.
                case FrameKind.GetProgram:
                    await runner.Pipes.SendBlobAsync(program, order.Terms.Program.Bytes + 1, cancellationToken);
                    break;
                case FrameKind.GetInput when awaitsSharedKeys:
                    awaitsSharedKeys = false;
                    await runner.Pipes.SendFirstChunkAsync(input, cancellationToken);
                    break;
                case FrameKind.GetShared when openShared is not null:
                    var shared = order.Terms.SharedInputs?.ElementAtOrDefault(Wire.Read(frame.Payload).Int());
                    await SendSharedAsync(shared ?? throw frame.Unexpected(), openShared);
                    break;
                case FrameKind.GetInput:
                    await runner.Pipes.SendBlobAsync(input, order.Terms.Input.Bytes + 1, cancellationToken);
                    break;
                case FrameKind.GetCached:
                    await SendCachedAsync(Wire.Read(frame.Payload).Hash());
                    break;
                case FrameKind.PutCached:
                    await KeepCachedAsync(Wire.Read(frame.Payload));
                    break;
                case FrameKind.GetCheckpoint when courier is not null:
                    await courier.SendAsync(Wire.Read(frame.Payload).Int());
                    break;
                case FrameKind.Checkpoint when courier is not null:
                    await courier.KeepAsync(sink => ReceiveBlobAsync(sink, order.Terms.MaxCheckpointBytes()));
                    break;
                case FrameKind.Manifest when courier is not null:
                    courier.Publish(Wire.Read(frame.Payload));
                    break;
                case FrameKind.Result:
                    await ReceiveBlobAsync(resultSink, order.Terms.MaxResultBytes());
                    break;
                case FrameKind.Receipt when _latest is not null:
                    return new RunResult(Wire.Read(frame.Payload).SignedReceipt(), _latest);
                default:
                    throw frame.Unexpected();
            }
        }
    }

    /// <summary>
    /// The next frame that is not about progress. Those come at any time, even between the pieces of a blob.
    /// </summary>
    private async ValueTask<Frame> ReceiveAsync()
    {
        while (true)
        {
            var frame = await ReceiveAnyAsync();
            _courier?.RelayStopRequests();
            _isCompiling = frame.Kind == FrameKind.Compiling;
            if (frame.Kind == FrameKind.Step)
            {
                await TakeStepAsync(Wire.Read(frame.Payload).Opening());
            }
            else if (frame.Kind != FrameKind.Compiling)
            {
                return frame;
            }
        }
    }

    private async Task TakeStepAsync(Opening opening)
    {
        // The final opening repeats the last step when the guest ends exactly on it.
        if (_latest is null || opening.Units > _latest.Units)
        {
            onStep(opening);
            _latest = opening;
        }

        await runner.Pipes.SendAsync(FrameKind.StepTaken, Wire.Write());
    }

    /// <summary>An enclave words no hints, since that would tie their wording to its measurement.</summary>
    private async ValueTask<Frame> ReceiveAnyAsync()
    {
        try
        {
            return await runner.ReceiveAsync();
        }
        catch (KostoException) when (_courier?.Failure is { } failure)
        {
            // The runner ended because its checkpoint did not reach the broker.
            ExceptionDispatchInfo.Throw(failure);
            throw;
        }
        catch (KostoException error) when (error is { Error: KostoError.Unavailable, Hint: null })
        {
            throw new KostoException(
                error.Error, error.Message, "Check that the node has the memory that the job asks for.", error);
        }
    }

    private async Task SendSharedAsync(BlobRef blob, SharedInputSource open)
    {
        await using var content = await open(blob);
        await runner.Pipes.SendBlobAsync(content, blob.Bytes + 1, cancellationToken);
    }

    private async Task SendCachedAsync(Hash name)
    {
        var entry = cache.Get(name);
        await runner.Pipes.SendAsync(FrameKind.Cached, Wire.Write().Add(entry.Length));
        var source = PipeReader.Create(new ReadOnlySequence<byte>(entry)).AsStream();
        await runner.Pipes.SendBlobAsync(source, entry.Length, cancellationToken);
    }

    private async Task KeepCachedAsync(CanonicalReader fields)
    {
        var name = fields.Hash();
        var entry = new byte[Math.Clamp(fields.Int(), 0, ICodeCache.MaxEntryBytes)];
        await ReceiveBlobAsync(new MemoryStream(entry), entry.Length);
        cache.Put(name, entry);
    }

    private async Task ReceiveBlobAsync(Stream sink, long maxBytes)
    {
        while ((await ReceiveAsync()).Expect(FrameKind.Data) is { IsEmpty: false } piece)
        {
            maxBytes -= piece.Length;
            if (maxBytes < 0)
            {
                throw new KostoException(KostoError.LimitExceeded, "The runner sent a larger blob than it may.");
            }

            await sink.WriteAsync(piece, cancellationToken);
        }

        await sink.FlushAsync(cancellationToken);
    }
}
