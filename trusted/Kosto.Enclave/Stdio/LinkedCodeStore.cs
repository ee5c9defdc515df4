using Kosto.Core.Cache;
using Kosto.Core.Enclaves;

namespace Kosto.Enclave.Stdio;

/// <summary>
/// The host's store of compiled code. What it returns is whatever the host likes, so only sealed entries go through it.
/// </summary>
internal sealed class LinkedCodeStore(HostLink link) : ICodeCache
{
    public Memory<byte> Get(Hash key)
    {
        link.Send(FrameKind.GetCached, Wire.Write().Add(key));
        var entry = new byte[Math.Clamp(link.Receive(FrameKind.Cached).Int(), 0, ICodeCache.MaxEntryBytes)];
        using var blob = new IncomingBlob(link, request: null);
        blob.ReadExactly(entry);
        blob.CopyTo(Stream.Null);
        return entry;
    }

    public void Put(Hash key, byte[] entry)
    {
        link.Send(FrameKind.PutCached, Wire.Write().Add(key).Add(entry.Length));
        using var blob = new OutgoingBlob(link);
        blob.Write(entry);
        blob.End();
    }
}
