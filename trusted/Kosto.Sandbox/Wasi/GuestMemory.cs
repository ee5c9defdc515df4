using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Wasmtime;

namespace Kosto.Sandbox.Wasi;

/// <summary>A guest passed a host call something that it cannot go on from. As in Wasmtime, that is a trap.</summary>
internal sealed class GuestFaultException(string message) : Exception(message);

/// <summary>
/// The guest's exported memory for the length of one call. Values are laid out as on the host, which is little-endian
/// like WASI.
/// </summary>
internal readonly struct GuestMemory(Memory? memory)
{
    /// <summary>The most that is moved at once. A guest's buffer can be longer than a span.</summary>
    public const int SliceBytes = 1 << 24;

    private readonly long _lengthBytes = memory?.GetLength() ?? 0;

    public void Check(long address, long bytes)
    {
        if (address + bytes > _lengthBytes)
        {
            throw new GuestFaultException(
                memory is null ? "the module exports no memory named \"memory\"" : "a pointer is out of bounds");
        }
    }

    public Span<byte> Span(long address, int bytes)
    {
        Check(address, bytes);
        return memory is null || bytes == 0 ? [] : memory.GetSpan(address, bytes);
    }

    public T Read<T>(long address)
        where T : unmanaged => MemoryMarshal.Read<T>(Span(address, Unsafe.SizeOf<T>()));

    public void Write<T>(long address, T value)
        where T : unmanaged => MemoryMarshal.Write(Span(address, Unsafe.SizeOf<T>()), in value);
}
