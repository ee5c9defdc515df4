using System.Buffers;
using System.Collections.Concurrent;
using Kosto.Core.Enclaves;

namespace Kosto.Enclave.Stdio;

/// <summary>
/// An enclave's only way in and out. A thread of its own reads from the host at all times, so the host's end is noticed
/// even while a guest is running.
/// </summary>
internal sealed class HostLink : IDisposable
{
    /// <summary>Bounds what a host can make the enclave hold unread.</summary>
    private const int QueuedFrames = 8;

    private readonly Stream _output;
    private readonly Action _onHostGone;
    private readonly Lock _writing = new();
    private readonly byte[] _outgoing = new byte[Frame.HeaderSize + Frame.DataBytes];
    private readonly BlockingCollection<Incoming> _incoming = new(QueuedFrames);
    private Incoming? _current;

    /// <param name="input">Frames from the host.</param>
    /// <param name="output">Frames to the host.</param>
    /// <param name="onHostGone">Called when either stream ends or the input is not frames.</param>
    public HostLink(Stream input, Stream output, Action onHostGone)
    {
        _output = output;
        _onHostGone = onHostGone;
        new Thread(() => ReadAll(input)) { IsBackground = true, Name = "host link" }.Start();
    }

    /// <summary>Runs on the reading thread.</summary>
    public Action? OnStepTaken { get; set; }

    /// <summary>Takes the frames about checkpoints that come unasked. It runs on the reading thread.</summary>
    public Action<Frame>? OnCheckpointNews { get; set; }

    /// <summary>The next frame, whose payload is valid until the next call.</summary>
    public Frame Receive()
    {
        if (_current is not null)
        {
            ArrayPool<byte>.Shared.Return(_current.Buffer);
        }

        return _incoming.TryTake(out _current, Timeout.Infinite)
            ? new Frame(_current.Kind, _current.Buffer.AsMemory(0, _current.Bytes))
            : throw new EndOfStreamException("The host has gone.");
    }

    public CanonicalReader Receive(FrameKind kind) => Wire.Read(Receive().Expect(kind));

    public void Send(FrameKind kind, CanonicalWriter fields) => Send(kind, fields.Bytes);

    public void Send(FrameKind kind, ReadOnlySpan<byte> payload)
    {
        lock (_writing)
        {
            var frame = payload.Length <= Frame.DataBytes ? _outgoing : new byte[Frame.HeaderSize + payload.Length];
            Frame.WriteHeader(frame, kind, payload.Length);
            payload.CopyTo(frame.AsSpan(Frame.HeaderSize));
            try
            {
                _output.Write(frame, 0, Frame.HeaderSize + payload.Length);
            }
            catch (IOException)
            {
                _onHostGone();
                throw;
            }
        }
    }

    public void Dispose() => _output.Dispose();

    private void ReadAll(Stream input)
    {
        try
        {
            var header = new byte[Frame.HeaderSize];
            while (input.ReadAtLeast(header, header.Length, throwOnEndOfStream: false) == header.Length)
            {
                var (kind, bytes) = Frame.ReadHeader(header);
                var buffer = ArrayPool<byte>.Shared.Rent(bytes);
                input.ReadExactly(buffer, 0, bytes);
                if (kind == FrameKind.StepTaken)
                {
                    OnStepTaken?.Invoke();
                }
                else if (kind is FrameKind.CheckpointStored or FrameKind.Stop)
                {
                    OnCheckpointNews?.Invoke(new Frame(kind, buffer.AsMemory(0, bytes)));
                }
                else
                {
                    _incoming.Add(new Incoming(kind, buffer, bytes));
                }
            }
        }
        catch (Exception e) when (e is IOException or KostoException or ObjectDisposedException)
        {
            // After a torn or oversized frame nothing more can be read, which is the same as the host's end.
        }

        _onHostGone();
        _incoming.CompleteAdding();
    }

    private sealed record Incoming(FrameKind Kind, byte[] Buffer, int Bytes);
}
