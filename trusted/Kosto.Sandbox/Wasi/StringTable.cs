using System.Text;

namespace Kosto.Sandbox.Wasi;

/// <summary>The arguments or the environment, as <c>args_get</c> and <c>environ_get</c> lay them out.</summary>
internal sealed class StringTable(IReadOnlyList<string> strings)
{
    private readonly byte[] _bytes = Encoding.UTF8.GetBytes(string.Concat(strings.Select(text => text + '\0')));

    public Errno WriteSizes(WasiCall call)
    {
        call.Memory.Write(call.U32(0), (uint)strings.Count);
        call.Memory.Write(call.U32(1), (uint)_bytes.Length);
        return Errno.Success;
    }

    public Errno Write(WasiCall call)
    {
        var pointers = call.U32(0);
        var buffer = call.U32(1);
        call.Charge((strings.Count * WasiTariff.Entry) + WasiTariff.Copied(_bytes.Length));
        _bytes.CopyTo(call.Memory.Span(buffer, _bytes.Length));
        for (int index = 0, start = 0; index < strings.Count; index++, start = Array.IndexOf(_bytes, (byte)0, start) + 1)
        {
            call.Memory.Write(pointers + (4L * index), buffer + (uint)start);
        }

        return Errno.Success;
    }
}
