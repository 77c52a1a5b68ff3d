"""Q-learning in a grid, with an environment, an agent and a table in a dict."""

from collections import defaultdict

import numpy as np

MOVES = [(0, 1), (1, 0), (0, -1), (-1, 0)]


class Grid:
    size, goal = 8, (7, 7)

    def reset(self):
        self.place = (0, 0)
        return self.place

    def step(self, action):
        down, across = MOVES[action]
        row = int(np.clip(self.place[0] + down, 0, self.size - 1))
        self.place = (row, min(max(self.place[1] + across, 0), self.size - 1))
        done = self.place == self.goal
        return self.place, 1 if done else -0.01, done


class Agent:
    def __init__(self, policy):
        self.values, self.policy = defaultdict(lambda: np.zeros(4)), policy

    def act(self, state):
        if self.policy == "softmax":
            odds = np.exp(5 * self.values[state])
            return np.random.choice(4, p=odds / odds.sum())
        if np.random.rand() < 0.1:
            return np.random.randint(4)
        return np.argmax(self.values[state])

    def learn(self, state, action, reward, after):
        target = reward + 0.95 * np.max(self.values[after])
        self.values[state][action] += 0.2 * (target - self.values[state][action])


def train(grid, agent, episodes):
    returns = []
    for _ in range(episodes):
        state, total, done = grid.reset(), 0, False
        while not done:
            action = agent.act(state)
            after, reward, done = grid.step(action)
            agent.learn(state, action, reward, after)
            state, total = after, total + reward
        returns.append(total)
    return returns


np.random.seed(6)
for policy in ("greedy", "softmax"):
    print(policy, np.mean(train(Grid(), Agent(policy), 1500)[-100:]))
