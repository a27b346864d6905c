"""The paper's sweep made persistent, in plain Python on sortedcontainers."""
