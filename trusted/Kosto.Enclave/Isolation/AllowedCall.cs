namespace Kosto.Enclave.Isolation;

/// <summary>A system call that a filter lets through.</summary>
/// <param name="Number">Its number on Linux for x86-64.</param>
/// <param name="Only">What one of its arguments must be, or null if any arguments will do.</param>
/// <param name="IsSkipped">The call reports success, and the kernel does nothing.</param>
internal sealed record AllowedCall(uint Number, ArgumentRule? Only = null, bool IsSkipped = false);

/// <summary>An argument, after a mask, must be one of some values. Only its low 32 bits are compared.</summary>
/// <param name="Index">The argument's position, from 0. The kernel must ignore its high 32 bits.</param>
/// <param name="Values">The values that pass.</param>
/// <param name="Mask">The bits that count.</param>
internal sealed record ArgumentRule(uint Index, IReadOnlyList<uint> Values, uint Mask = uint.MaxValue);
