namespace Kosto.Simulation.Tests.Composing;

/// <summary>One thing that the protocol lets a party do.</summary>
/// <param name="Name">Its line in the tally.</param>
/// <param name="Weight">How often it is tried, beside the others.</param>
/// <param name="Try">Makes the move, or returns false if there is nothing to make it on.</param>
internal sealed record Move(string Name, int Weight, Func<bool> Try);
