using System.Diagnostics.CodeAnalysis;
using Kosto.Core.Enclaves;

namespace Kosto.EnclaveHost.Processes;

/// <summary>Frames to and from one enclave. One caller at a time may receive, and one may send a blob.</summary>
/// <remarks>
/// Nothing here can be cancelled: killing the enclave ends both pipes, and what it had sent can still be read.
/// </remarks>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore holds no handle.")]
internal sealed class EnclavePipes(Stream toEnclave, Stream fromEnclave)
{
    private const int MaxStrayBytes = 1000;

    private readonly byte[] _outgoing = new byte[Frame.HeaderSize + Frame.DataBytes];
    private readonly byte[] _incoming = new byte[Frame.DataBytes];

    /// <summary>News of checkpoints is sent at any time, even between the pieces of a blob.</summary>
    private readonly SemaphoreSlim _sending = new(1);
    private bool _hasSentFrame;

    /// <summary>
    /// What the enclave printed in place of its first frame. Under Gramine, its stderr comes out here too.
    /// </summary>
    public string StrayText { get; private set; } = "";

    /// <summary>
    /// Call it before large blobs pass. A user's quota for pipes is too small to do so for every runner.
    /// </summary>
    public void Enlarge()
    {
        PipeBuffer.Enlarge(toEnclave);
        PipeBuffer.Enlarge(fromEnclave);
    }

    /// <summary>Does nothing if the enclave has ended. The next read tells why it did.</summary>
    public async Task SendAsync(FrameKind kind, CanonicalWriter fields)
    {
        byte[] frame = [.. new byte[Frame.HeaderSize], .. fields.Bytes];
        await TrySendAsync(kind, frame);
    }

    /// <summary>
    /// Sends at most <paramref name="maxBytes"/> of a stream, and stops early if the enclave has ended.
    /// </summary>
    public async Task SendBlobAsync(Stream source, long maxBytes, CancellationToken cancellationToken)
    {
        int count;
        do
        {
            var piece = _outgoing.AsMemory(Frame.HeaderSize, (int)Math.Min(maxBytes, Frame.DataBytes));
            count = piece.IsEmpty ? 0 : await source.ReadAsync(piece, cancellationToken);
            maxBytes -= count;
        }
        while (await TrySendAsync(FrameKind.Data, _outgoing.AsMemory(0, Frame.HeaderSize + count)) && count > 0);
    }

    /// <summary>Sends an encrypted blob's header and first chunk, and leaves the stream at the second.</summary>
    public async Task SendFirstChunkAsync(Stream source, CancellationToken cancellationToken)
    {
        var piece = _outgoing.AsMemory(Frame.HeaderSize, Frame.DataBytes);
        var count = await source.ReadAtLeastAsync(piece, piece.Length, throwOnEndOfStream: false, cancellationToken);
        await TrySendAsync(FrameKind.FirstChunk, _outgoing.AsMemory(0, Frame.HeaderSize + count));
    }

    /// <summary>The next frame, whose payload is valid until the next call; or null if the enclave has ended.</summary>
    public async ValueTask<Frame?> ReceiveAsync()
    {
        try
        {
            await fromEnclave.ReadExactlyAsync(_incoming.AsMemory(0, Frame.HeaderSize));

            // A frame is shorter than 16 MiB, so its length starts with a zero byte, which text never has.
            var isText = _incoming.AsSpan(0, Frame.HeaderSize).IndexOf((byte)0) < 0;
            if (isText && !_hasSentFrame)
            {
                StrayText = await ReadRestOfLineAsync();
                return null;
            }

            _hasSentFrame = true;
            var (kind, bytes) = Frame.ReadHeader(_incoming);
            var payload = bytes <= _incoming.Length ? _incoming.AsMemory(0, bytes) : new byte[bytes];
            await fromEnclave.ReadExactlyAsync(payload);
            return new Frame(kind, payload);
        }
        catch (Exception e) when (e is IOException or ObjectDisposedException)
        {
            return null;
        }
    }

    /// <summary>
    /// Stops at the line's end, because an enclave that only warned is alive and will never close its pipe.
    /// </summary>
    private async Task<string> ReadRestOfLineAsync()
    {
        var length = Frame.HeaderSize;
        while (length < MaxStrayBytes && await fromEnclave.ReadAsync(_incoming.AsMemory(length, 1)) > 0)
        {
            if (_incoming[length] == '\n')
            {
                break;
            }

            length++;
        }

        return System.Text.Encoding.UTF8.GetString(_incoming, 0, length).Trim();
    }

    private async ValueTask<bool> TrySendAsync(FrameKind kind, Memory<byte> frame)
    {
        Frame.WriteHeader(frame.Span, kind, frame.Length - Frame.HeaderSize);
        await _sending.WaitAsync();
        try
        {
            await toEnclave.WriteAsync(frame);
            await toEnclave.FlushAsync();
            return true;
        }
        catch (Exception e) when (e is IOException or ObjectDisposedException)
        {
            return false;
        }
        finally
        {
            _sending.Release();
        }
    }
}
