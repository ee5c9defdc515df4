using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>
/// The coalition's choices. In each run it has a favourite answer to each question, and mostly gives that one. Independent
/// choices would almost never line up often enough for a small gain to outgrow the gas.
/// </summary>
internal sealed class Habits(Dice dice)
{
    private const int Range = 1_000_000;

    private readonly Dictionary<string, int> _favourites = [];
    private readonly double _loyalty = dice.Pick(0.7, 0.9, 0.97, 1);
    private readonly double _likingForNew = dice.Pick(0, 0.5, 0.9);

    public T Pick<T>(string question, params IReadOnlyList<T> answers) => answers[(int)((long)Draw(question) * answers.Count / Range)];

    /// <param name="question">What is being decided.</param>
    /// <param name="probability">The share of runs in which the favourite answer is yes.</param>
    public bool Does(string question, double probability) => Draw(question) < probability * Range;

    /// <summary>One of its things. In some runs it is mostly the newest, so that a repeated stretch of moves acts on what that stretch has made.</summary>
    /// <returns>Null if there is none.</returns>
    public T Among<T>(IEnumerable<T> things)
        where T : class
    {
        var list = things.ToList();
        return list.Count == 0 ? null : dice.Chance(_likingForNew) ? list[^1] : dice.Pick(list);
    }

    /// <summary>Gives up the favourite answers to these questions, after they have led nowhere.</summary>
    public void Reconsider(params string[] questions) => Array.ForEach(questions, question => _favourites.Remove(question));

    private int Draw(string question)
    {
        var fresh = dice.Between(0, Range - 1);
        return _favourites.TryAdd(question, fresh) || !dice.Chance(_loyalty) ? fresh : _favourites[question];
    }
}
