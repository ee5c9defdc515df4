namespace Kosto.Sandbox.Runtime;

/// <summary>How a guest ended.</summary>
/// <param name="Outcome">The kind of ending.</param>
/// <param name="ExitCode">The guest's code when it exited, and otherwise zero.</param>
/// <param name="Trap">When it trapped, the cause and then a line for each frame, safe to print.</param>
/// <param name="Units">The work done, never above the budget.</param>
internal sealed record GuestResult(Outcome Outcome, int ExitCode, string? Trap, Units Units);
